"""Observables of a path, and summaries of many."""
