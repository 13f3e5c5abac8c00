"""Every method that is built on KALIKO, by the name that files, parameters and results give it."""

from torch import Tensor

from kaliko.conventions.errors import KalikoError
from kaliko.network.methods.method import KalikoMethod


class Kaliko(KalikoMethod):
    """It has no error bars: a loss on means leaves the common scale of Q, R and the prior free."""

    name = "kaliko"


class KalikoForecast(KalikoMethod):
    """This is the same model, whose block of parameters trains it on its forecasts."""

    name = "kaliko_forecast"


class KalikoPlus(KalikoMethod):
    """The settings that go beyond the paper make the covariance meaningful."""

    name = "kaliko_plus"

    def predict_with_std(self, context: Tensor, horizon: int) -> tuple[Tensor, Tensor]:
        return self.moments(context, horizon, measured=False)


METHODS = {kind.name: kind for kind in (Kaliko, KalikoForecast, KalikoPlus)}


def find_kaliko(name: str) -> type[KalikoMethod]:
    if not isinstance(name, str) or name not in METHODS:
        raise KalikoError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
