"""Building, evaluating and bounding tabulated propagators."""
