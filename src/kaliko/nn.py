"""The paper's model as a PyTorch module."""

from kaliko.network.paper.model import KALIKO

__all__ = ["KALIKO"]
