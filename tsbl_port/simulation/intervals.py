"""95% intervals for the mean of a score over trials."""

import math

from ..utils.types import Array

_Z = 1.96


def rate_interval(values: Array) -> tuple[float, float, float]:
    """The mean of values from 0 to 1, and the ends of Wilson's interval for it."""
    n = len(values)
    mean = float(values.mean())
    centre = (mean + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    half = _Z * math.sqrt(mean * (1 - mean) / n + _Z**2 / (4 * n * n)) / (1 + _Z**2 / n)
    return mean, min(mean, max(centre - half, 0.0)), max(mean, min(centre + half, 1.0))


def mean_interval(values: Array, standard_errors: float = _Z) -> tuple[float, float, float]:
    """The mean of values that are not negative, and so many standard errors to each side."""
    n = len(values)
    mean = float(values.mean())
    half = 0.0
    if n > 1 and mean:  # dividing by the mean keeps the squares from overflowing
        half = standard_errors * mean * (values / mean).std(ddof=1) / math.sqrt(n)
    return mean, max(mean - half, 0.0), mean + half
