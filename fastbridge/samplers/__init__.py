"""Sampling algorithms, one file each: the mathematics, the set-up and the tile kernel."""
