"""Fitting a model to the means of blocks, and making it a model of the samples."""

from collections.abc import Sequence

import numpy as np

from kaliko.conventions.forecaster import Array
from kaliko.decimated.blocks import as_blocks
from kaliko.decimated.engine import DecimatedEngine, in_blocks
from kaliko.decimated.ripple import Ripple
from kaliko.fitting.closed_form import white_noise
from kaliko.fitting.hold_out import HoldOut
from kaliko.forecasting.calibration import Calibration, as_table
from kaliko.forecasting.faults import largest_jumps
from kaliko.forecasting.metadata import Metadata
from kaliko.forecasting.predictor import Predictor


def at_working_rate(split: HoldOut, metadata: Metadata) -> tuple[HoldOut, Metadata]:
    """Return the same task in blocks."""
    size = metadata.decimation
    records, seen, held_out = (as_blocks(part, size) for part in split[:3])
    changes = {"window": in_blocks(metadata.window, size), "decimation": 1}
    blocks = HoldOut(records, seen, held_out, split.length // size)
    return blocks, metadata.model_copy(update=changes)


def at_own_rate(working: Predictor, records: Sequence[Array], metadata: Metadata) -> Predictor:
    """Wrap a predictor of blocks. `records` and `metadata` are those of the samples."""
    size, found = metadata.decimation, working.metadata
    scaling, tolerances = found.scaling, working.tolerances
    scaled = [scaling.apply(record) for record in records]
    ripple = Ripple.of(scaled, size)
    # The next sample is expected from the blocks, so it may be as far off as a block is.
    blocks = [record[:, scaling.active] for record in as_blocks(records, size)]
    jumps = np.maximum(tolerances.jumps, largest_jumps(blocks))
    shares = ripple.variance * (scaling.units / np.array(found.std)[scaling.active]) ** 2
    left_out = float(shares[~found.is_input].mean())
    changes = {
        "window": metadata.window,
        "decimation": size,
        "noise": white_noise(scaled),
        "tolerances": tolerances.model_copy(update={"jumps": tuple(jumps.tolist())}),
        "held_out": {name: error + left_out for name, error in (found.held_out or {}).items()},
    }
    engine = DecimatedEngine(working.engine, ripple)
    calibration = _diluted(working.calibration, engine, metadata.window.horizon)
    return Predictor(engine, found.model_copy(update=changes), calibration)


def _diluted(calibration: Calibration, engine: DecimatedEngine, horizon: int) -> Calibration:
    """The blocks' factors count as far as the blocks make the band. The ripple was measured."""
    ripple, context = engine.ripple.variance, engine.window.context
    (origin,) = engine.filter(np.zeros((1, context, len(ripple))), [context])
    share = (1 - ripple / origin.forecast(horizon).variance[0]).mean(0).clip(0)
    return Calibration(
        factors=as_table(np.power(calibration.factors, share)),
        slopes=as_table(share * calibration.slopes),
        corrections=as_table(np.power(calibration.corrections, share)),
    )
