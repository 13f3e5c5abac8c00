"""The arguments of `kaliko.fit` that choose a method and set up its training."""

import math
import sys
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, get_args

from kaliko.conventions.errors import KalikoError, suggestion

MethodName = Literal["auto", "kaliko", "linear", "lifted", "kaliko_plus"]
LossName = Literal["published", "forecast"]
DeviceName = Literal["cpu", "cuda"]

SIZES = ("n_delays", "chunk", "latent", "decoder_width")


class NetworkOptions(NamedTuple):
    """These are for the network engine alone. None leaves the choice to the fit."""

    loss: LossName | None
    n_delays: int | None
    chunk: int | None
    latent: int | None
    decoder_width: int | None
    learning_rate: float | None
    device: DeviceName | None

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of the named options that are set, as plain numbers."""
        values = {name: getattr(self, name, None) for name in names}
        return {
            k: v.item() if hasattr(v, "item") else v for k, v in values.items() if v is not None
        }


def checked_method(method: Any, steps: Any, options: NetworkOptions) -> str:
    """Return "auto", "kaliko", "linear", "lifted" or "module". Refuse an option that has no use."""
    name = _name_of(method)
    if not isinstance(steps or 0, Integral) or not 0 <= (steps or 0) < 2**63:
        raise KalikoError(f"steps must be a whole number, zero or more, got {steps!r}")
    if steps and name in ("linear", "lifted"):
        raise KalikoError(f"the method {name!r} has a closed form, so it takes no steps")
    _check_values(options)
    usable = ["learning_rate", "device"] if steps or name in ("kaliko", "module") else []
    usable += {"kaliko": ["loss", *SIZES], "module": ["loss"]}.get(name, [])
    if unused := [key for key in options.given(*options._fields) if key not in usable]:
        reason = "a module has its own" if name == "module" else 'it needs the method "kaliko"'
        raise KalikoError(f"{unused[0]} would have no effect: {reason}")
    return name


def _name_of(method: Any) -> str:
    paper = sys.modules.get("kaliko.network.paper.model")  # it is loaded if the user has a module
    if paper and isinstance(method, paper.KALIKO):
        return "module"
    if not isinstance(method, str) or method not in get_args(MethodName):
        shown = repr(method) if isinstance(method, str) else f"of type {type(method).__name__}"
        raise KalikoError(
            f"unknown method {shown}; choose from auto, kaliko, linear, lifted, "
            f"or pass a kaliko.nn.KALIKO{suggestion(shown, get_args(MethodName))}"
        )
    return "auto" if method == "kaliko_plus" else method  # the default's earlier name


def _check_values(options: NetworkOptions) -> None:
    for name, size in options.given(*SIZES).items():
        if isinstance(size, bool) or not isinstance(size, Integral) or int(size) < 1:
            raise KalikoError(f"{name} must be a whole number, 1 or more, got {size!r}")
    rate = options.learning_rate
    if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
        raise KalikoError(f"learning_rate must be a positive number, got {rate!r}")
    for name, known in (("loss", get_args(LossName)), ("device", get_args(DeviceName))):
        if (value := getattr(options, name)) is not None and value not in known:
            raise KalikoError(f"unknown {name} {value!r}; choose from {', '.join(known)}")
