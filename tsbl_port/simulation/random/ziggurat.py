"""What MATLAB's two ziggurats share (Marsaglia and Tsang, 1984 and 2000).

A ziggurat covers the area under f(x) = exp(-x^2 / 2) with layers of equal area. An attempt at a
normal number reads one position of the stream, which picks a layer and a candidate in it. Most
candidates lie under the curve at once. The others read the next positions as uniform numbers.

To vectorise this, we evaluate the attempt that would start at every position of a block. We then
find the positions at which attempts really start.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...utils.types import Array


class Attempts(NamedTuple):
    """The attempt that would start at each of n positions."""

    values: Array  # (n,) its normal number, or NaN if it is rejected
    long: Array  # (k,) the positions whose attempt reads more than one, in rising order
    ends: Array  # (k,) the position after each of those. It exceeds n if the block is too short

    def accepted(self) -> tuple[Array, int]:
        """Follow the attempts from position 0, up to the first that does not fit in the block.

        Return a mask of the positions that give a number, and the count of positions used.
        """
        used = len(self.values)
        is_accepted = ~np.isnan(self.values)
        is_real = np.ones(len(self.long), bool)
        # Only an attempt that starts inside an earlier one can be skipped, and these are few.
        reach = np.maximum.accumulate(self.ends)
        for k in (np.flatnonzero(self.long[1:] < reach[:-1]) + 1).tolist():
            previous = k - 1
            while not is_real[previous]:
                previous -= 1
            is_real[k] = self.long[k] >= self.ends[previous]
        starts, ends = self.long[is_real], self.ends[is_real]
        if len(ends) and ends[-1] > used:
            used = int(starts[-1])
            is_accepted[used:] = False
            starts, ends = starts[:-1], ends[:-1]
        while len(starts):  # clear the positions that served as uniform numbers
            starts = starts + 1
            is_accepted[starts] = False
            is_longer = starts + 1 < ends
            starts, ends = starts[is_longer], ends[is_longer]
        return is_accepted, used


def from_tail(edge: float, uniforms: Iterator[float]) -> float:
    """Return a normal number beyond `edge`, or NaN if the uniform numbers run out."""
    for first, second in zip(uniforms, uniforms, strict=False):
        excess = -math.log(first) / edge
        if -2 * math.log(second) > excess * excess:
            return edge + excess
    return math.nan
