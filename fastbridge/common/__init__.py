"""Argument checks, atomic writes and optional imports."""
