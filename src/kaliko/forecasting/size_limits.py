"""The sizes beyond which fitting or forecasting would take unreasonable time or memory."""

from numbers import Integral

from kaliko.conventions.errors import KalikoError
from kaliko.logs.arrays import MAX_CHANNELS

MAX_CONTEXT = 2048  # at the working rate, as are the context's other limits
MAX_DECIMATION = 256
MAX_HORIZON = 4096
MAX_CONTEXT_VALUES = 16_384  # context × channels
MIN_CONTEXT = 4
MIN_MEMORY = 100
FEWEST_SAMPLES = 50
MOST_PATHS, MOST_PATH_VALUES = 10_000_000, 200_000_000


def check_length(samples: int, decimation: int = 1) -> None:
    if samples < (fewest := FEWEST_SAMPLES * decimation):
        raise KalikoError(f"too little data: {samples} samples, and a fit needs {fewest}")


def check_seed(seed: int) -> None:
    if not (isinstance(seed, Integral) and 0 <= seed < 2**63):
        raise KalikoError(f"seed must be a whole number, zero or more, got {seed!r}")


def check_draws(count: int, seed: int, values: int = 1) -> None:
    """Check a request for `count` paths, of which each keeps so many `values` in memory."""
    check_seed(seed)
    most = min(MOST_PATHS, MOST_PATH_VALUES // values)
    if not (isinstance(count, Integral) and 1 <= count <= most):
        raise KalikoError(f"count must be a whole number from 1 to {most}, got {count!r}")


def check_memory(memory: int | None) -> None:
    if memory is not None and not (isinstance(memory, Integral) and memory >= MIN_MEMORY):
        raise KalikoError(f"the memory must be {MIN_MEMORY} samples or more, got {memory!r}")


def check_decimation(decimation: int | None) -> None:
    whole = isinstance(decimation, Integral) and not isinstance(decimation, bool)
    if decimation is not None and not (whole and 1 <= decimation <= MAX_DECIMATION):
        raise KalikoError(
            f"the decimation must be a whole number from 1 to {MAX_DECIMATION}, got {decimation!r}"
        )


def check_sizes(
    channels: int | None = None,
    context: int | None = None,
    horizon: int | None = None,
    decimation: int = 1,
) -> None:
    for name, value, least, most in (
        ("the number of channels", channels, 1, MAX_CHANNELS),
        ("the context", context, MIN_CONTEXT * decimation, MAX_CONTEXT * decimation),
        ("the horizon", horizon, 1, MAX_HORIZON),
    ):
        whole = isinstance(value, Integral) and not isinstance(value, bool)
        if value is not None and not (whole and least <= value <= most):
            raise KalikoError(
                f"{name} must be a whole number from {least} to {most}, got {value!r}"
            )
    if channels and context and channels * context > MAX_CONTEXT_VALUES * decimation:
        raise KalikoError(
            f"with {channels} channels the context can be at most "
            f"{MAX_CONTEXT_VALUES * decimation // channels}, got {context}"
        )
