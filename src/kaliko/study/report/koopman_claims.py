"""The paper's claims about the embeddings, with our thresholds, and a few tests of our own."""

from collections.abc import Callable
from typing import NamedTuple

from kaliko.study.report.metrics.labels import label
from kaliko.study.report.metrics.results import Results
from kaliko.study.report.statistics import CLOSE, FAILS, HOLDS
from kaliko.study.report.table import Table

Figures = dict[str, float]  # of one training, as in `metrics/koopman.json`


class Check(NamedTuple):
    """A claim that each training of a test system passes or fails."""

    statement: str
    measured: str  # a format for the figures
    holds: Callable[[Figures], bool]

    def verdict(self, trainings: list[Figures]) -> str:
        held = [self.holds(figures) for figures in trainings]
        return HOLDS if all(held) else CLOSE if any(held) else FAILS

    def row(self, system: str, trainings: list[Figures]) -> dict[str, str]:
        return {
            "Claim": f"{label(system)}: {self.statement}",
            "Measured": "; ".join(self.measured.format(**figures) for figures in trainings),
            "Seeds that agree": f"{sum(map(self.holds, trainings))} of {len(trainings)}",
            "Verdict": self.verdict(trainings),
        }


RECONSTRUCTION = Check(
    "reconstruction MAE < 0.01",
    "{reconstruction_mae:.4f} ({rollout_mae:.3f}, {delay_dmd_rollout_mae:.3f})",
    lambda found: found["reconstruction_mae"] < 0.01,
)
CLAIMS = {
    "van_der_pol": [
        Check(
            "|λ| within 0.01 of 1", "{modulus:.4f}", lambda found: abs(found["modulus"] - 1) <= 0.01
        ),
        Check(
            "ω within 2% of the true one (ours)",
            "{angular_frequency:.4f} against {true_angular_frequency:.4f} rad/s",
            lambda found: (
                abs(found["angular_frequency"] / found["true_angular_frequency"] - 1) <= 0.02
            ),
        ),
        Check(
            "on and near the cycle, φ winds once, and |φ| varies by under 5%",
            "{windings:.0f} turn, {modulus_variation:.1%}",
            lambda found: found["windings"] == 1 and found["modulus_variation"] < 0.05,
        ),
    ],
    "duffing_undamped": [
        Check(
            "λ within 0.01 of 1",
            "{eigenvalue_distance:.4f} off",
            lambda found: found["eigenvalue_distance"] <= 0.01,
        ),
        Check(
            "φ's spread along an orbit is under 10% of that between orbits",
            "{spread_ratio:.1%}",
            lambda found: found["spread_ratio"] < 0.1,
        ),
        Check(
            "that φ ranks all orbits by energy, with a correlation over 0.8 (ours)",
            "{energy_rank_correlation:.2f}",
            lambda found: found["energy_rank_correlation"] > 0.8,
        ),
        Check(
            "it ranks the orbits within each well by energy (ours)",
            "{in_a_well:.2f}",
            lambda found: found["in_a_well"] > 0.8,
        ),
    ],
    "duffing_damped": [
        Check(
            "|λ| < 1",
            "{modulus:.3f}, at the rate {growth_rate:.2f} ± {angular_frequency:.2f}i",
            lambda found: found["modulus"] < 1,
        ),
        Check(
            "round the wells and round the saddle, |φ| is under 20% of its rms",
            "{near_wells:.0%} and {near_saddle:.0%}",
            lambda found: max(found["near_wells"], found["near_saddle"]) < 0.2,
        ),
        Check(
            "the phase of φ winds once on three circles round each well",
            "{windings_left:.0f} and {windings_right:.0f}",
            lambda found: found["windings_left"] == found["windings_right"] == 1,
        ),
        Check(
            "its rate is within 0.35 of the wells' exact one (ours)",
            "{distance_to_exact:.2f}",
            lambda found: found["distance_to_exact"] < 0.35,
        ),
    ],
    "hopf_bautin": [
        Check(
            "over 90% of forecasts head for the right attractor (ours)",
            "{right_attractor:.1%}",
            lambda found: found["right_attractor"] > 0.9,
        ),
    ],
}


def embedding_claims(results: Results) -> Table:
    return Table(
        [
            claim.row(system, trainings)
            for system, trainings in results.test_systems().items()
            for claim in (RECONSTRUCTION, *CLAIMS.get(system, ()))
        ]
    )


def forecasts(results: Results) -> Table:
    """Compare the open-loop MAE of KALIKO's trainings, delay DMD and the lifted engine."""
    lifted = results.csv("lifted/figures").set_index("system")
    return Table(
        [
            {
                "System": label(system),
                "KALIKO, each seed": "; ".join(f"{each['rollout_mae']:.2g}" for each in trainings),
                "Delay DMD": f"{trainings[0]['delay_dmd_rollout_mae']:.2g}",
                "Lifted engine (ours)": f"{lifted.rollout_mae[system]:.2g}",
            }
            for system, trainings in results.test_systems().items()
        ]
    )


def lifted_modes(results: Results) -> Table:
    """Put the lifted engine's eigenfunctions to the same tests. This judges no claim."""
    return Table(
        [
            {
                "Test": f"{label(found['system'])}: {claim.statement}",
                "Lifted engine (ours)": claim.measured.format(**found),
                "Passes": "yes" if claim.holds(found) else "no",
            }
            for found in results.csv("lifted/figures").to_dict("records")
            for claim in CLAIMS.get(found["system"], ())
        ]
    )
