"""Standard Gaussian and Cauchy numbers for a whole vector of walkers, with no branch.

The uniform number that sets a tail keeps 62 or 64 bits, so the laws are cut only where less than
2⁻⁶² of their mass is left: at 9.5 deviations, and at 10¹⁹.
"""

import math

from fastbridge.compiler.jit import inline
from fastbridge.compiler.simd import bits, from_bits, sqrt, where
from fastbridge.compiler.vector import Floats, Ints
from fastbridge.numerics.elementary import log, sin_cos, tan_ratio
from fastbridge.numerics.streams import unit

_TWO_TO_20_BITS = 0x4130000000000000  # The last place of this float is 2⁻³²,
_TWO_TO_MINUS_12_BITS = 0x3F30000000000000  # and of this one 2⁻⁶⁴.


@inline
def fine_unit(word: Ints) -> Floats:
    """`(word + ½) / 2⁶⁴`: uniform on (0, 1], and finely spaced near 0."""
    high = from_bits((word >> 32) | _TWO_TO_20_BITS) - 2.0**20
    low = from_bits((word & 0xFFFFFFFF) | _TWO_TO_MINUS_12_BITS) - (2.0**-12 - 2.0**-65)
    return high + low


@inline
def with_sign(x: Floats, word: Ints) -> Floats:
    """`x`, negated where the lowest bit of `word` is set."""
    return from_bits(bits(x) ^ (word << 63))


@inline
def gaussian_pair(radial: Ints, angular: Ints) -> tuple[Floats, Floats]:
    """Two independent Gaussian numbers from two random words, by Box and Muller."""
    radius = sqrt(-2.0 * log(fine_unit(radial)))
    # An angle in one quarter of the circle; a reflection and a swap cover the other three.
    sine, cosine = sin_cos((unit(angular) - 0.5) * (math.pi / 2))
    cosine = with_sign(cosine, angular)
    swap = (angular << 62) < 0
    return radius * where(swap, sine, cosine), radius * where(swap, cosine, sine)


@inline
def cauchy(word: Ints) -> Floats:
    """A Cauchy number: the tangent of an angle below π/4, or its inverse, with either sign."""
    above, below = tan_ratio(fine_unit((word & -4) + 2) * (math.pi / 4))
    invert = (word << 62) < 0
    return with_sign(where(invert, below, above) / where(invert, above, below), word)
