"""Far tails of observables: how they are estimated, and the `Tail` that holds the result."""
