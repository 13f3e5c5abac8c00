import pytest
import torch
from torch.testing import assert_close

from kaliko.network.kalman import fast
from kaliko.network.kalman.algebra import invert
from kaliko.network.kalman.gaussian import Gaussian, Process


def covariances(size):
    factor = torch.randn(3, size, size, generator=torch.manual_seed(0), dtype=torch.float64)
    return factor @ factor.mT + torch.eye(size)


@pytest.mark.parametrize("size", [5, 33, 70])
def test_an_inverse_by_blocks_is_an_inverse(size):
    matrices = covariances(size)
    assert_close(invert(matrices) @ matrices, torch.eye(size).to(matrices).expand(3, -1, -1))


def test_a_matrix_that_is_not_positive_definite_is_refused():
    matrices = covariances(40)
    matrices[1, -1, -1] = -1
    with pytest.raises(torch.linalg.LinAlgError):
        invert(matrices)


def test_a_companion_matrix_predicts_as_its_dense_form_does():
    Sigma = covariances(6)
    K = torch.cat([torch.eye(6)[2:], torch.randn(2, 6)])[None].to(Sigma)
    belief = Gaussian(torch.ones(3, 1, 6).to(Sigma), Sigma)
    found = fast.predict(belief, Process(belief, K, Sigma[:1], shifted=4))
    assert_close(found.covariance, K @ Sigma @ K.mT + Sigma[:1])
