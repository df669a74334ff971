"""Which sampler draws which problem, and when one would be wrong or hopeless."""
