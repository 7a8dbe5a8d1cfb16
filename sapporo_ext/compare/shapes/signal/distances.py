"""How far two signals are apart, over all bases or over a sample of them."""

import numpy as np

from sapporo_ext.compare.shapes.contract import Example
from sapporo_ext.features.readers.spans import Numbers

# The name by which a policy sets the threshold of a signal's values.
VALUE = "value"


def example_of(stretch: str, expected: float, actual: float) -> Example:
    """A side with no value has NaN."""
    a, b = (None if np.isnan(value) else f"{value:.7g}" for value in (expected, actual))
    return Example("changed", stretch, a, b, VALUE) if a and b else Example("lost" if a else "gained", stretch, a, b)


def masses(expected: Numbers, actual: Numbers) -> tuple[Numbers, Numbers]:
    """For each two values: their difference and the larger size. A base without a finite value adds nothing."""
    expected, actual = (np.where(np.isfinite(each), each, 0) for each in (expected, actual))
    return abs(expected - actual), np.maximum(abs(expected), abs(actual))


def shares(expected: Numbers, actual: Numbers, threshold: float) -> Numbers:
    """For each two values, their difference over the larger: at most 1, and 0 when it is within the threshold.

    Averaged over the bases, this shows what a few high peaks hide in the total.
    """
    moved, sizes = masses(expected, actual)
    found = np.minimum(1, moved / np.where(sizes > 0, sizes, 1))
    found[(np.isinf(expected) | np.isinf(actual)) & (expected != actual)] = 1
    return np.where(found > threshold, found, 0)
