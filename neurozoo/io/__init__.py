"""Run files, checkpoints, and other people's formats."""
