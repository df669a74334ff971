"""All that extends Numba or depends on its insides: decorators, vectors, views, cache, threads."""
