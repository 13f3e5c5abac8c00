"""The moments of a mixture, such as a bank of filters, for NumPy's arrays and torch's alike."""

from typing import Any, TypeVar

Values = TypeVar("Values", bound=Any)


def mix(weights: Values, values: Values) -> Values:
    """Average values (member, window, ...) over the members, with weights (member, window)."""
    if len(values) == 1:
        return values[0]
    return (weights.reshape(*weights.shape, *[1] * (values.ndim - weights.ndim)) * values).sum(0)


def mixture_variance(weights: Values, means: Values, variances: Values) -> Values:
    """Add the members' disagreement to their own variances."""
    return mix(weights, variances + (means - mix(weights, means)) ** 2)
