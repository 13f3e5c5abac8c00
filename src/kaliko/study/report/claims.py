"""The paper's claims and the project's own targets, each with a verdict from the numbers."""

import math
from typing import NamedTuple

import numpy as np

from kaliko.study.metrics.results import Results, label
from kaliko.study.report import koopman_claims, paper
from kaliko.study.report.statistics import FAILS, HOLDS, Estimate, estimate, ratio, verdict
from kaliko.study.report.table import Table, over_seeds, with_interval
from kaliko.study.report.tables import BENCHMARKS, thirds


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
    sampling = ratio(scores["k2vae"], scores["k2vae_noise_free"], "mse")
    near_oracle = ratio(episodes["kaliko"], episodes["oracle"], "mae")
    claims = [
        *(predicts_better("kaliko", other) for other in paper.BASELINES),
        *(predicts_better("local_dmd", other) for other in ("deep_koopman", "k2vae")),
        Claim("K2VAE suffers from the noise in its forecasts", "MSE ratio", sampling, lower=1.1),
        ablation("Without delays the MAE nearly doubles", "no_delay", 1.5),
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


def embedding_claims(results: Results) -> Table:
    return Table(
        [
            {"Claim": claim, "Measured": measured, "Verdict": HOLDS if met else FAILS}
            for claim, measured, met in koopman_claims.targets(results.json("metrics/koopman"))
        ]
    )


def targets(results: Results) -> Table:
    default, episodes = results.scores("default"), results.episodes()
    gain = {name: rows.mse.mean() / rows.zero_mse.mean() for name, rows in default.items()}
    weakest = default[max(gain, key=gain.__getitem__)]
    over_zero = ratio(weakest.assign(mse=weakest.zero_mse), weakest, "mse")
    claims = [
        Claim("KALIKO is accurate", "MSE", estimate(default["kaliko"], "mse"), upper=3e-4),
        Claim("KALIKO is accurate", "MAE", estimate(default["kaliko"], "mae"), upper=0.0085),
        Claim("Even the weakest method beats forecasting zero", "MSE ratio", over_zero, lower=5),
    ]
    for name, other, upper in (
        ("oracle", "nominal", 0.35),
        ("oracle", "constant_velocity", 0.75),
        ("kaliko_plus", "oracle", 1.1),
    ):
        found = ratio(episodes[name], episodes[other], "mae")
        statement = f"Control: {label(name)} against {label(other)}"
        claims.append(Claim(statement, "error ratio", found, upper=upper))

    for benchmark, title in BENCHMARKS.items():
        scores = results.scores(benchmark)
        rivals = [name for name in scores if name not in ("kaliko_plus", "bayes_limit")]
        best = min(rivals, key=lambda name: scores[name].mse.mean())
        bounds = {best: 1.0, "ridge": 0.5 if benchmark == "mixed" else 1.0}
        for other, upper in bounds.items():
            found = ratio(scores["kaliko_plus"], scores[other], "mse")
            statement = f"{title} seas: KALIKO+ against {label(other)}"
            statement += ", the best of the rest" if other == best else ""
            claims.append(Claim(statement, "MSE ratio", found, upper=upper))
        for part, rows in thirds(results, benchmark).items():
            band = (0.87, 0.93) if part == "All seas" else (0.8, 0.97)
            statement = f"{title} seas: KALIKO+'s 90% band, {part.lower()}"
            claims.append(Claim(statement, "coverage", estimate(rows, "coverage_90"), *band))
    return Table([claim.row() for claim in claims])
