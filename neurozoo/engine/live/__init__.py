"""What the tuned engine needs for a user's own Brian2 network, which lives on between runs.

A `session` keeps a network's program for as long as its `signature` stays the same. The program is
loaded into this process as a `resident`, and holds the state. The device is `watching` each access
to a Brian2 array, so its `watchers` copy only what Python really reads or writes. `running` takes
one run. `standalone` writes a script down for a `replay` with other `run_args`.
"""
