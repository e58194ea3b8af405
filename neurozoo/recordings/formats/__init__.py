"""The formats that are read, a file for each."""
