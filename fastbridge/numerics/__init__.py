"""Compilation policy, SIMD vectors, random streams and elementary functions."""
