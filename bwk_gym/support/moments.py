"""Running means and variances. A kernel can be made of this, and NumPy can run it on arrays."""

from typing import Any


def welford(count: Any, mean: Any, value: Any) -> tuple[Any, Any]:
    """The mean once `value` is the `count`th, and what it adds to the sum of squared deviations."""
    deviation = value - mean
    mean = mean + deviation / count
    return mean, deviation * (value - mean)
