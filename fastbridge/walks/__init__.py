"""The walks: they check their arguments, choose a sampler, and hand the work on."""

from fastbridge.walks.kinds import Bridge, Excursion, Meander, Walk

__all__ = ["Bridge", "Excursion", "Meander", "Walk"]
