"""The paper's claims about the embeddings, with our thresholds, and a few tests of our own."""

from typing import Any

from kaliko.study.metrics.results import label


def verdicts(metrics: dict[str, Any]) -> list[tuple[str, str, bool]]:
    """(claim, what was measured, whether it holds) from `metrics/koopman.json`."""
    cycle, hopf = metrics["van_der_pol"], metrics["hopf_bautin"]
    free, damped = metrics["duffing_undamped"], metrics["duffing_damped"]
    frequency, true = cycle["angular_frequency"], cycle["true_angular_frequency"]
    return [
        *(
            (
                f"{label(system)}: reconstruction MAE < 0.01",
                f"{figures['reconstruction_mae']:.4f}; open loop {figures['rollout_mae']:.3f}, "
                f"and delay DMD {figures['delay_dmd_rollout_mae']:.3f}",
                figures["reconstruction_mae"] < 0.01,
            )
            for system, figures in metrics.items()
        ),
        (
            "Van der Pol: |λ| within 0.01 of 1",
            f"{cycle['modulus']:.4f}",
            abs(cycle["modulus"] - 1) <= 0.01,
        ),
        (
            f"Van der Pol: ω within 2% of the true {true:.4f} rad/s (ours)",
            f"{frequency:.4f}",
            abs(frequency / true - 1) <= 0.02,
        ),
        (
            "Van der Pol: along the cycle φ winds once, and |φ| varies by under 5%",
            f"{cycle['windings']:.0f} turn, {cycle['modulus_variation']:.1%}",
            cycle["windings"] == 1 and cycle["modulus_variation"] < 0.05,
        ),
        (
            "Undamped Duffing: λ within 0.01 of 1",
            f"off by {free['eigenvalue_distance']:.4f}",
            free["eigenvalue_distance"] <= 0.01,
        ),
        (
            "Undamped Duffing: φ's spread along an orbit is under 10% of that between orbits",
            f"{free['spread_ratio']:.1%}",
            free["spread_ratio"] < 0.1,
        ),
        (
            "Undamped Duffing: that φ ranks all orbits by energy (correlation over 0.8)",
            f"{free['energy_rank_correlation']:.2f}",
            free["energy_rank_correlation"] > 0.8,
        ),
        (
            "Undamped Duffing: it ranks the orbits within each well by energy (ours)",
            f"{free['in_a_well']:.2f}",
            free["in_a_well"] > 0.8,
        ),
        (
            "Damped Duffing: |λ| < 1",
            f"{damped['modulus']:.3f}; the rate {damped['growth_rate']:.2f} ± "
            f"{damped['angular_frequency']:.2f}i is {damped['distance_to_exact']:.2f} from the "
            "wells' exact one",
            damped["modulus"] < 1,
        ),
        (
            "Damped Duffing: at the three equilibria |φ| is under 20% of its rms",
            f"{damped['at_equilibria']:.1%}",
            damped["at_equilibria"] < 0.2,
        ),
        (
            "Hopf-Bautin: over 90% of forecasts head for the right attractor (ours)",
            f"{hopf['right_attractor']:.1%}",
            hopf["right_attractor"] > 0.9,
        ),
    ]
