"""Jump laws, one file a family."""
