"""Exact laws of the positions and jumps of a constrained walk."""
