"""Pictures of paths and distributions. They need Matplotlib, from the extra `[plot]`."""

from fastbridge.plot.summaries import distribution
from fastbridge.plot.tails import tail
from fastbridge.plot.walks import marginal, paths

__all__ = ["distribution", "marginal", "paths", "tail"]
