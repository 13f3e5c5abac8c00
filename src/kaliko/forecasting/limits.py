"""The sizes beyond which fitting or forecasting would take unreasonable time or memory."""

from numbers import Integral

from kaliko.conventions.errors import KalikoError

MAX_CHANNELS = 64
MAX_CONTEXT = 2048
MAX_HORIZON = 4096
MAX_CONTEXT_VALUES = 16_384  # context × channels
MIN_CONTEXT = 4
FEWEST_SAMPLES = 50


def check_length(samples: int) -> None:
    if samples < FEWEST_SAMPLES:
        raise KalikoError(f"too little data: {samples} samples, and a fit needs {FEWEST_SAMPLES}")


def check_sizes(
    channels: int | None = None, context: int | None = None, horizon: int | None = None
) -> None:
    for name, value, least, most in (
        ("the number of channels", channels, 1, MAX_CHANNELS),
        ("the context", context, MIN_CONTEXT, MAX_CONTEXT),
        ("the horizon", horizon, 1, MAX_HORIZON),
    ):
        whole = isinstance(value, Integral) and not isinstance(value, bool)
        if value is not None and not (whole and least <= value <= most):
            raise KalikoError(
                f"{name} must be a whole number from {least} to {most}, got {value!r}"
            )
    if channels and context and channels * context > MAX_CONTEXT_VALUES:
        raise KalikoError(
            f"with {channels} channels the context can be at most "
            f"{MAX_CONTEXT_VALUES // channels}, got {context}"
        )
