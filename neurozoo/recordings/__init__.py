"""Other people's spikes: reading them, export, and the report of ``analyze``."""
