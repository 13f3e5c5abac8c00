"""KALIKO with the settings that go beyond the paper, which make its covariance meaningful."""

from torch import Tensor

from kaliko.model.network import KalmanKoopman


class KalikoPlus(KalmanKoopman):
    def predict_with_std(self, context: Tensor, horizon: int) -> tuple[Tensor, Tensor]:
        return self.moments(context, horizon, measured=False)


METHOD = KalikoPlus
