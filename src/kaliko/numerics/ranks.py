"""Giving sample paths the normal law of their band, and keeping how their steps go together."""

import numpy as np

from kaliko.conventions.forecaster import Array

FEWEST_PATHS = 100  # in a batch, so that they can be ranked


def normal_scores(paths: Array, rng: np.random.Generator) -> Array:
    """Return standard normal draws, which rank the paths at each step as their own values do."""
    scores, draws = np.empty_like(paths), np.sort(rng.normal(size=len(paths)))
    np.put_along_axis(scores, paths.argsort(0), draws[:, None, None], 0)
    return scores
