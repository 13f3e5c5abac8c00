"""The numbers and the data behind each picture. Modes are chosen on validation data alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from kaliko.conventions.forecaster import Array
from kaliko.numerics.spectrum import Complex
from kaliko.study.koopman import equations
from kaliko.study.koopman.models import Published
from kaliko.study.koopman.settings import KoopmanSettings, Training
from kaliko.study.koopman.subject import Subject, best

SHOWN_TRAJECTORIES = 8
POINTS_ON_ORBIT = 8
SHOWN_ORBITS = np.array([[-1.25, 0.0], [1.35, 0.0], [1.55, 0.0]])  # in each well, and around both
CIRCLE = 0.25 * np.exp(2j * np.pi * np.arange(48) / 48)  # round a well, where the phase must wind
HOPF_RING = 0.15  # forecasts start within this distance of the unstable cycle


class Findings(NamedTuple):
    figures: dict[str, float]
    tables: dict[str, pd.DataFrame]


def _table(states: Array, **columns: np.ndarray) -> pd.DataFrame:
    """One row a state; states (curve, point, 2) also get the curve's number."""
    flat = {"x1": states[..., 0], "x2": states[..., 1], **columns}
    if states.ndim == 3:
        flat["curve"] = np.indices(states.shape[:2])[0]
    return pd.DataFrame({name: values.ravel() for name, values in flat.items()})


def _plane(states: Array, phi: Complex) -> pd.DataFrame:
    return _table(states, real=phi.real, imaginary=phi.imag)


def windings(phi: Complex) -> int:
    """Count how often values along a closed curve go round zero, anticlockwise."""
    return round(np.angle(np.roll(phi, -1) * phi.conj()).sum() / (2 * np.pi))


def reconstruction(subject: Subject) -> Findings:
    test, shown = subject.test, subject.test[:SHOWN_TRAJECTORIES]
    from_grid, decoded = subject.run(subject.grid), subject.reconstruct(shown)
    figures = {
        "reconstruction_mae": abs(subject.reconstruct(test) - test).mean(),
        "rollout_mae": abs(subject.forecast(test) - test[:, subject.study.window.context :]).mean(),
        "delay_dmd_rollout_mae": subject.delay_dmd_error(),
    }
    errors = abs(subject.reconstruct(from_grid) - from_grid).mean(axis=(1, 2))
    curves = _table(shown, decoded_x1=decoded[..., 0], decoded_x2=decoded[..., 1])
    return Findings(figures, {"errors": _table(subject.grid, mae=errors), "curves": curves})


def van_der_pol(subject: Subject) -> Findings:
    """The turning mode whose removal harms the reconstruction most."""
    mode, spectrum = best(-subject.importance(), subject.turns()), subject.spectrum
    cycle, period = equations.limit_cycle(96)
    phi = subject.eigenfunctions(cycle)[:, mode]
    size = abs(phi).mean()
    figures = {
        "modulus": abs(spectrum.discrete[mode]),
        "angular_frequency": spectrum.continuous[mode].imag,
        "true_angular_frequency": 2 * np.pi / period,
        "windings": windings(phi),
        "modulus_variation": np.ptp(abs(phi)) / size,  # highest − lowest, over the mean
    }
    latents = subject.encode(subject.grid)
    projected = subject.model.decode(spectrum.project(latents, mode)[:, None])
    later = projected[:, min(subject.chunk, projected.shape[1] - 1)]  # by the mode alone
    tables = {
        "plane": _plane(subject.grid, spectrum.eigenfunctions(latents)[:, mode] / size),
        "cycle": _plane(cycle, phi / size),
        "mode": _table(subject.grid, later_x1=later[:, 0], later_x2=later[:, 1]),
    }
    return Findings(figures, tables)


def duffing_undamped(subject: Subject) -> Findings:
    """The real mode that comes nearest to being an eigenfunction."""
    mode = best(subject.closure(), subject.spectrum.discrete.imag == 0)
    value = subject.spectrum.discrete[mode]
    # Each point of an orbit is encoded on its own, so the smoother cannot make them agree.
    points = np.linspace(0, subject.study.window.length - 1, POINTS_ON_ORBIT).astype(int)
    phi = subject.eigenfunctions(subject.test[:, points])[..., mode].real
    level, energy = phi.mean(axis=1), equations.duffing_energy(subject.test[:, 0])
    wells = ((energy < 0) & (side * subject.test[:, 0, 0] > 0) for side in (-1, 1))
    figures = {
        "eigenvalue_distance": abs(value - 1),
        "spread_ratio": phi.std(axis=1).mean() / level.std(),
        "energy_rank_correlation": abs(spearmanr(level, energy).statistic),
        "in_a_well": np.min([abs(spearmanr(level[w], energy[w]).statistic) for w in wells]),
    }
    orbits, scale = subject.run(SHOWN_ORBITS), level.std()
    tables = {
        "plane": _plane(subject.grid, subject.eigenfunctions(subject.grid)[:, mode] / scale),
        "orbits": _plane(orbits, subject.eigenfunctions(orbits)[..., mode] / scale),
        "energy": _table(subject.test[:, 0], energy=energy, phi=level / scale),
    }
    return Findings(figures, tables)


def duffing_damped(subject: Subject) -> Findings:
    """The mode whose rate is nearest to that at which the data comes to rest."""
    mode = int(np.argmin(abs(subject.spectrum.continuous - subject.settling_rate())))
    rate = subject.spectrum.continuous[mode]
    size = np.sqrt(np.mean(abs(subject.eigenfunctions(subject.test[:, 0])[:, mode]) ** 2))
    at_rest = subject.eigenfunctions(equations.DUFFING_EQUILIBRIA)[:, mode]
    figures = {
        "modulus": abs(subject.spectrum.discrete[mode]),
        "growth_rate": rate.real,
        "angular_frequency": rate.imag,
        "distance_to_exact": abs(rate - equations.WELL_EIGENVALUE),
        "at_equilibria": abs(at_rest).max() / size,  # the largest |φ|, over its rms
    }
    for side, well in (("left", -1), ("right", 1)):
        around = subject.eigenfunctions(np.c_[well + CIRCLE.real, CIRCLE.imag])[:, mode]
        figures[f"windings_{side}"] = abs(windings(around))
    phi = subject.eigenfunctions(subject.grid)[:, mode] / size
    return Findings(figures, {"plane": _plane(subject.grid, phi)})


def hopf_bautin(subject: Subject) -> Findings:
    """A forecast heads for the right attractor if it ends further out, or in, than it began."""
    rng = np.random.default_rng([subject.study.seed, 3])
    side, angle = rng.uniform([-HOPF_RING, 0], [HOPF_RING, 2 * np.pi], (len(subject.test), 2)).T
    starts = (equations.UNSTABLE_RADIUS + side) * np.array([np.cos(angle), np.sin(angle)])
    truth = subject.run(starts.T)
    began = np.linalg.norm(truth[:, subject.study.window.context - 1], axis=-1)
    ended = np.linalg.norm(subject.forecast(truth)[:, -subject.chunk :], axis=-1)
    return Findings({"right_attractor": np.mean((ended.mean(axis=1) - began) * side > 0)}, {})


def analyse_training(study: KoopmanSettings, models: Path, training: Training) -> Findings:
    """Analyse one training of KALIKO, whose model is in the folder `models`."""
    model = Published(models / f"{training.name}.safetensors", study.period)
    return analyse(Subject(training.system, model, study))


def analyse(subject: Subject) -> Findings:
    studies = {f.__name__: f for f in (van_der_pol, duffing_undamped, duffing_damped, hopf_bautin)}
    figures, tables = reconstruction(subject)
    if subject.system in studies:
        more = studies[subject.system](subject)
        figures, tables = figures | more.figures, tables | more.tables
    return Findings({name: float(f"{value:.5g}") for name, value in figures.items()}, tables)
