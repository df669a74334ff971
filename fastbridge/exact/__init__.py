"""Exact laws of the positions, jumps, extremes and passages of a constrained walk."""
