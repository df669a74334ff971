"""Elementary functions of vectors, as polynomials on the bits of a float.

Numba has no vector maths library, and these functions set the tails of every law, so each is
right to a few units in the last place over the whole of its stated domain.
"""

import math

from fastbridge.compiler.jit import inline
from fastbridge.compiler.simd import bits, fma, from_bits, maximum, polynomial
from fastbridge.compiler.vector import Floats, Ints

ONE_BITS = 0x3FF0000000000000
MANTISSA_BITS = 52

_MANTISSA = (1 << MANTISSA_BITS) - 1
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_SHIFTER = 1.5 * 2.0**52  # Adding it leaves a rounded number in the low bits.
_SHIFTER_BITS = 0x4338000000000000
_LOG2_HIGH = 0.693145751953125  # Short enough that its multiples are exact.
_LOG2_LOW = 1.4286068203094173e-06

_ATANH = tuple(2 / (2 * k + 1) for k in range(1, 10))
_EXP = tuple(1 / math.factorial(k) for k in range(1, 14))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 8))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(1, 9))
# Lambert's continued fraction for the tangent, cut after nine terms.
_TAN_ABOVE = (34459425.0, -4729725.0, 135135.0, -990.0, 1.0)
_TAN_BELOW = (34459425.0, -16216200.0, 945945.0, -13860.0, 45.0)


@inline
def to_ints(x: Floats) -> Ints:
    """The nearest integer, for `abs(x) < 2**51`."""
    return bits(x + _SHIFTER) - _SHIFTER_BITS


@inline
def to_floats(i: Ints) -> Floats:
    """The integer as a float, for `abs(i) < 2**51`."""
    return from_bits(i + _SHIFTER_BITS) - _SHIFTER


@inline
def log(x: Floats) -> Floats:
    """The logarithm of a positive normal number."""
    # x = 2^e m with m in [√½, √2), and log m = 2 atanh((m − 1) / (m + 1)).
    shifted = bits(x) + (ONE_BITS - _ROOT_HALF_BITS)
    exponent = to_floats((shifted >> MANTISSA_BITS) - 1023)
    mantissa = from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    square = z * z
    return fma(exponent, math.log(2.0), z * fma(square, polynomial(square, _ATANH), 2.0))


@inline
def exp(x: Floats) -> Floats:
    """The exponential of `x <= 709`. Below −708, and for NaN, it stays at `exp(-708)`."""
    x = maximum(x, -708.0)
    shifted = fma(x, 1.0 / math.log(2.0), _SHIFTER)
    exponent = shifted - _SHIFTER
    rest = fma(exponent, -_LOG2_LOW, fma(exponent, -_LOG2_HIGH, x))
    power = fma(rest, polynomial(rest, _EXP), 1.0)
    return from_bits(bits(power) + (bits(shifted) << MANTISSA_BITS))


@inline
def sin_cos(x: Floats) -> tuple[Floats, Floats]:
    """The sine and cosine of `abs(x) <= π/4`."""
    square = x * x
    sine = fma(x * square, polynomial(square, _SIN), x)
    return sine, fma(square, polynomial(square, _COS), 1.0)


@inline
def tan_ratio(x: Floats) -> tuple[Floats, Floats]:
    """Two numbers whose ratio is the tangent of `abs(x) <= π/4`."""
    square = x * x
    return x * polynomial(square, _TAN_ABOVE), polynomial(square, _TAN_BELOW)
