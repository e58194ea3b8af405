"""One run, from plan to file: set-up, samples, checkpoints and the run file."""
