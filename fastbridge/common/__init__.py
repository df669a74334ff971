"""Argument checks, files, progress and optional imports."""
