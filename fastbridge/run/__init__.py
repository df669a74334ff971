"""Running a sampler: threads, chunks, progress and where the results go."""
