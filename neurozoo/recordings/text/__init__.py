"""Parse text: how a table is written, its rows, and spike trains in lines or blocks."""
