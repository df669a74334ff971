"""What kernels compute with: tiles, random streams, elementary functions and searches."""
