"""Far tails of any observable, by sequential Monte Carlo on a ladder of ever rarer sets."""
