"""What the rejection samplers share: cells, envelopes, their bins, and trials under them."""
