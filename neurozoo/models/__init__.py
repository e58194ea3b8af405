"""One package for each paper. A new package here is found without being listed anywhere."""
