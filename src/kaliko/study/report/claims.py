"""The paper's claims, each with a verdict from the numbers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from kaliko.study.metrics.results import Results, label
from kaliko.study.report import koopman_claims, paper
from kaliko.study.report.statistics import FAILS, HOLDS, Estimate, ratio, verdict
from kaliko.study.report.table import Table, over_seeds, with_interval


class Claim(NamedTuple):
    statement: str
    figure: str
    found: Estimate
    lower: float = -math.inf
    upper: float = math.inf

    def row(self) -> dict[str, str]:
        test = f"{self.figure} from {self.lower:g} to {self.upper:g}"
        if math.isinf(self.lower) or math.isinf(self.upper):
            bound = f"≤ {self.upper:g}" if math.isinf(self.lower) else f"≥ {self.lower:g}"
            test = f"{self.figure} {bound}"
        return {
            "Claim": self.statement,
            "Test": test,
            "Measured": with_interval(self.found),
            "over seeds": over_seeds(self.found),
            "Verdict": verdict(self.found, self.lower, self.upper),
        }


def paper_claims(results: Results) -> Table:
    scores, episodes = results.scores("default"), results.episodes()
    ablated = results.scores("ablations")

    def predicts_better(name: str, other: str) -> Claim:
        statement = f"{label(name)} predicts better than {label(other)}"
        return Claim(statement, "MSE ratio", ratio(scores[name], scores[other], "mse"), upper=1)

    def controls_better(name: str, other: str) -> Claim:
        statement = f"{label(name)} controls better than {label(other)}"
        return Claim(
            statement, "error ratio", ratio(episodes[name], episodes[other], "mae"), upper=1
        )

    def ablation(statement: str, name: str, lower: float, upper: float = math.inf) -> Claim:
        found = ratio(ablated[name], ablated["original"], "mae")
        return Claim(statement, "MAE ratio", found, lower, upper)

    steadiest = min(paper.BASELINES, key=lambda name: episodes[name].mae.std())
    spread = ratio(episodes["kaliko"], episodes[steadiest], "mae", np.std)
    sampling = ratio(scores["k2vae"], scores["k2vae_noise_free"], "mse", same_models=True)
    near_oracle = ratio(episodes["kaliko"], episodes["oracle"], "mae")
    claims = [
        *(predicts_better("kaliko", other) for other in paper.BASELINES),
        *_one_channel(scores),
        *(predicts_better("local_dmd", other) for other in ("deep_koopman", "k2vae")),
        Claim("K2VAE suffers from the noise in its forecasts", "MSE ratio", sampling, lower=1.1),
        ablation("Without delays the MAE nearly doubles", "no_delay", 1.5),
        *(
            ablation("It does so too if the state keeps its size (ours)", name, 1.5)
            for name in ablated.keys() & {"no_delay_same_size"}
        ),
        ablation("Six delays are no better than four", "six_delays", 0.95),
        ablation("An MLP decoder is only slightly worse", "mlp_decoder", 1, 1.25),
        ablation("A fixed prior is substantially worse", "fixed_prior", 1.25),
        *(controls_better("kaliko", other) for other in [*paper.BASELINES, "nominal"]),
        Claim("KALIKO's control is near the oracle's", "error ratio", near_oracle, upper=1.15),
        Claim(
            f"KALIKO's control varies least (next: {label(steadiest)})",
            "std ratio",
            spread,
            upper=1,
        ),
        controls_better("local_dmd", "rnn"),
    ]
    return Table([claim.row() for claim in claims])


def _one_channel(scores: dict[str, pd.DataFrame]) -> Iterator[Claim]:
    """PatchTST sees one channel at a time, so no size or budget takes it past this limit."""
    if (limit := scores.get("one_channel_limit")) is not None:
        statement = "KALIKO also beats the Bayes limit for one channel, PatchTST's best case (ours)"
        yield Claim(statement, "MSE ratio", ratio(scores["kaliko"], limit, "mse"), upper=1)


def embedding_claims(results: Results) -> Table:
    return Table(
        [
            {"Claim": claim, "Measured": measured, "Verdict": HOLDS if met else FAILS}
            for claim, measured, met in koopman_claims.verdicts(results.json("metrics/koopman"))
        ]
    )
