"""KALIKO as published.

It has no error bars: a loss on means alone leaves the common scale of Q, R and the prior free.
"""

from kaliko.model.network import KalmanKoopman


class Kaliko(KalmanKoopman):
    pass


METHOD = Kaliko
