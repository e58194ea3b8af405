"""Other people's spikes: a file for each format, export, and the report of ``analyze``."""
