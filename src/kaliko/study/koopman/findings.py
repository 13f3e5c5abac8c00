"""The numbers and the data behind each picture. Modes are chosen on validation data alone."""

from collections.abc import Iterable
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
NEAR = 0.05  # what is claimed of a point or of a curve must also hold this far from it
WELL_RADII = (0.15, 0.25, 0.35)  # of the circles round a well on which the phase must wind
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


def circle(centre: Array, radius: float) -> Array:
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return np.asarray(centre + radius * np.c_[np.cos(angles), np.sin(angles)])


def _furthest_from_once(turns: Iterable[int]) -> int:
    return max(turns, key=lambda count: abs(count - 1))


def reconstruction(subject: Subject) -> dict[str, float]:
    test = subject.test
    return {
        "reconstruction_mae": abs(subject.reconstruct(test) - test).mean(),
        "rollout_mae": abs(subject.forecast(test) - test[:, subject.study.window.context :]).mean(),
        "delay_dmd_rollout_mae": subject.delay_dmd_error(),
    }


def reconstruction_tables(subject: Subject) -> dict[str, pd.DataFrame]:
    shown = subject.test[:SHOWN_TRAJECTORIES]
    from_grid, decoded = subject.run(subject.grid), subject.reconstruct(shown)
    errors = abs(subject.reconstruct(from_grid) - from_grid).mean(axis=(1, 2))
    curves = _table(shown, decoded_x1=decoded[..., 0], decoded_x2=decoded[..., 1])
    return {"errors": _table(subject.grid, mae=errors), "curves": curves}


def van_der_pol(subject: Subject) -> Findings:
    """The turning mode whose removal harms the reconstruction most."""
    mode, spectrum = best(-subject.importance(), subject.turns()), subject.spectrum
    cycle, period = equations.limit_cycle(96)
    outwards = cycle / np.linalg.norm(cycle, axis=1, keepdims=True)
    near = subject.eigenfunctions(cycle + np.reshape([0, -NEAR, NEAR], (3, 1, 1)) * outwards)
    phi, size = near[0, :, mode], abs(near[0, :, mode]).mean()
    figures = {
        "modulus": abs(spectrum.discrete[mode]),
        "angular_frequency": spectrum.continuous[mode].imag,
        "true_angular_frequency": 2 * np.pi / period,
        "windings": _furthest_from_once(map(windings, near[..., mode])),
        "modulus_variation": np.ptp(abs(near[..., mode])) / size,  # highest − lowest, over the mean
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
    left, saddle, right = equations.DUFFING_EQUILIBRIA

    def phi_at(states: Array) -> Complex:
        return np.asarray(subject.eigenfunctions(states)[:, mode] / size)

    figures = {
        "modulus": abs(subject.spectrum.discrete[mode]),
        "growth_rate": rate.real,
        "angular_frequency": rate.imag,
        "distance_to_exact": abs(rate - equations.WELL_EIGENVALUE),
        "at_equilibria": abs(phi_at(equations.DUFFING_EQUILIBRIA)).max(),
        "near_wells": max(abs(phi_at(circle(well, NEAR))).mean() for well in (left, right)),
        "near_saddle": abs(phi_at(circle(saddle, NEAR))).mean(),
    }
    for side, well in (("left", left), ("right", right)):
        turns = (abs(windings(phi_at(circle(well, radius)))) for radius in WELL_RADII)
        figures[f"windings_{side}"] = _furthest_from_once(turns)
    return Findings(figures, {"plane": _plane(subject.grid, phi_at(subject.grid))})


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
    """Analyse one training of KALIKO, whose model is in the folder `models`.

    The pictures show a system's first training, so only that one has tables.
    """
    model = Published(models / f"{training.name}.safetensors", study.period)
    if training.name != training.system:
        subject = Subject(training.system, model, study.model_copy(update={"grid": 2}))
        return Findings(analyse(subject).figures, {})
    figures, tables = analyse(subject := Subject(training.system, model, study))
    return Findings(figures, tables | reconstruction_tables(subject))


def analyse(subject: Subject) -> Findings:
    studies = {f.__name__: f for f in (van_der_pol, duffing_undamped, duffing_damped, hopf_bautin)}
    figures, tables = reconstruction(subject), {}
    if subject.system in studies:
        more = studies[subject.system](subject)
        figures, tables = figures | more.figures, more.tables
    return Findings({name: float(f"{value:.5g}") for name, value in figures.items()}, tables)
