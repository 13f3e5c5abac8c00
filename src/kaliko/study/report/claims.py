"""The paper's claims, each with a verdict from the numbers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.study.report import paper
from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import CONTROLLERS, Results
from kaliko.study.report.statistics import Estimate, ratio, verdict
from kaliko.study.report.table import Table, over_seeds, with_interval
from kaliko.study.scenario.benchmarks import DEFAULT

RIVALS = ("ridge", "ridge_on_poses", "mixture")
YARDSTICKS = {
    # PatchTST sees one channel at a time, so no size or budget takes it past this limit.
    "one_channel_limit": "the Bayes limit for one channel, PatchTST's best case",
    "ridge": "ridge regression",
}
ABLATIONS = {
    "no_delay": ("Without delays the MAE nearly doubles", (1.5, math.inf)),
    "no_delay_same_size": ("It does so too if the state keeps its size (ours)", (1.5, math.inf)),
    "six_delays": ("Six delays are no better than four", (0.95, math.inf)),
    "mlp_decoder": ("An MLP decoder is only slightly worse", (1, 1.25)),
    "fixed_prior": ("A fixed prior is substantially worse", (1.25, math.inf)),
}


class Claim(NamedTuple):
    statement: str
    figure: str
    found: Estimate
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def test(self) -> str:
        if math.isinf(self.lower):
            return f"{self.figure} ≤ {self.upper:g}"
        if math.isinf(self.upper):
            return f"{self.figure} ≥ {self.lower:g}"
        return f"{self.figure} from {self.lower:g} to {self.upper:g}"

    @property
    def verdict(self) -> str:
        return verdict(self.found, self.lower, self.upper)

    def row(self) -> dict[str, str]:
        return {
            "Claim": self.statement,
            "Test": self.test,
            "Measured": with_interval(self.found),
            "over seeds": over_seeds(self.found),
            "Verdict": self.verdict,
        }


def side_by_side(claims: dict[str, list[Claim]]) -> list[dict[str, str]]:
    """The same claims under several conditions, each of which gets two columns."""
    rows = []
    for alike in zip(*claims.values(), strict=True):
        rows.append({"Claim": alike[0].statement, "Test": alike[0].test})
        for title, claim in zip(claims, alike, strict=True):
            rows[-1] |= {title: with_interval(claim.found), f"Verdict: {title}": claim.verdict}
    return rows


def predicts_better(scores: dict[str, pd.DataFrame], name: str, other: str) -> Claim:
    statement = f"{label(name)} predicts better than {label(other)}"
    return Claim(statement, "MSE ratio", ratio(scores[name], scores[other], "mse"), upper=1)


def controls_better(episodes: dict[str, pd.DataFrame], name: str, other: str) -> Claim:
    found = ratio(episodes[name], episodes[other], "mae")
    return Claim(f"{label(name)} controls better than {label(other)}", "ratio", found, upper=1)


def near_oracle(episodes: dict[str, pd.DataFrame]) -> Claim:
    found = ratio(episodes["kaliko"], episodes["oracle"], "mae")
    return Claim("KALIKO's control is near the oracle's", "ratio", found, upper=1.15)


def of_local_dmd(scores: dict[str, pd.DataFrame]) -> list[Claim]:
    return [predicts_better(scores, "local_dmd", other) for other in ("deep_koopman", "k2vae")]


def rankings(scores: dict[str, pd.DataFrame]) -> list[Claim]:
    sampling = ratio(scores["k2vae"], scores["k2vae_noise_free"], "mse", same_models=True)
    return [
        *(predicts_better(scores, "kaliko", other) for other in paper.BASELINES),
        *_yardsticks(scores),
        *of_local_dmd(scores),
        Claim("K2VAE suffers from the noise in its forecasts", "MSE ratio", sampling, lower=1.1),
    ]


def of_ablations(results: Results) -> dict[str, Claim]:
    ablated = results.scores("ablations")
    return {
        name: Claim(
            statement, "MAE ratio", ratio(ablated[name], ablated["original"], "mae"), *bounds
        )
        for name, (statement, bounds) in ABLATIONS.items()
        if name in ablated
    }


def prediction_claims(results: Results) -> Table:
    found = *rankings(results.scores(DEFAULT)), *of_ablations(results).values()
    return Table([claim.row() for claim in found])


def control_claims(results: Results) -> Table:
    claims = {CONTROLLERS[c]: _of_control(results.episodes(c)) for c in results.controllers()}
    return Table(side_by_side(claims))


def _of_control(episodes: dict[str, pd.DataFrame]) -> list[Claim]:
    steadiest = min(paper.BASELINES, key=lambda name: episodes[name].mae.std())
    spread = ratio(episodes["kaliko"], episodes[steadiest], "mae", np.std)
    return [
        *(controls_better(episodes, "kaliko", other) for other in [*paper.BASELINES, "nominal"]),
        near_oracle(episodes),
        Claim("KALIKO's control varies less than any baseline's", "std ratio", spread, upper=1),
        controls_better(episodes, "local_dmd", "rnn"),
    ]


def _yardsticks(scores: dict[str, pd.DataFrame]) -> Iterator[Claim]:
    for name, title in YARDSTICKS.items():
        if name in scores:
            found = ratio(scores["kaliko"], scores[name], "mse")
            yield Claim(f"KALIKO also beats {title} (ours)", "MSE ratio", found, upper=1)


def extension(results: Results) -> Table:
    """KALIKO+ against its strongest rivals, which the paper does not have."""
    measures = {
        f"{each.title} seas": (results.scores(each), "mse") for each in results.benchmarks()
    }
    measures["Control"] = (results.episodes(), "mae")
    return Table(
        [
            Claim(
                f"{title}: KALIKO+ beats {label(rival).lower()}",
                f"{figure.upper()} ratio",
                ratio(rows["kaliko_plus"], rows[rival], figure),
                upper=1,
            ).row()
            for title, (rows, figure) in measures.items()
            for rival in RIVALS
            if rival in rows
        ]
    )
