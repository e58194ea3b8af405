"""Scripts with the habits of real ones. Each `build` returns the work that is to be timed."""
