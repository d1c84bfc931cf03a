"""The standard normal distribution, for scalars inside kernels."""

import math

from optsweep.pricers.jit import inlined

_ROOT_HALF = math.sqrt(0.5)
_PEAK = 1 / math.sqrt(2 * math.pi)


@inlined
def normal_pdf(x: float) -> float:
    return _PEAK * math.exp(-0.5 * x * x)


@inlined
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-_ROOT_HALF * x)


@inlined
def normal_mass(low: float, high: float) -> float:
    """The probability of an interval, which keeps its digits in either tail."""
    if low >= high:
        return 0.0
    return normal_cdf(-low) - normal_cdf(-high) if low > 0 else normal_cdf(high) - normal_cdf(low)


@inlined
def weighted_normal_cdf(log_weight: float, x: float) -> float:
    """exp(log_weight) N(x), for a product of at most one whose factors may overflow and underflow."""
    if x > -30:
        return math.exp(log_weight) * normal_cdf(x)
    z = 1 / (x * x)
    mills_ratio = (1 - z * (1 - 3 * z * (1 - 5 * z * (1 - 7 * z * (1 - 9 * z))))) / -x
    return _PEAK * math.exp(min(log_weight - 0.5 * x * x, 0.0)) * mills_ratio
