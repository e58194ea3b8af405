"""Well-known networks as ordinary Brian2 code. Each `build` takes the number of neurons."""
