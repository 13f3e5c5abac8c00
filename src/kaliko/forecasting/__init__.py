"""Using a fitted model, in the user's units: `Model`, `Prediction` and `Stream`.

A sample takes this way, for every kind of model.

1. `model.py` makes the angles continuous, and hands the latest samples to a `Feed`.
2. `monitor.py` treats a spike or a frozen value as missing. It sets the status, with `history.py`,
   `senders.py` and `excitation.py`.
3. `scaling.py` standardises the samples, and `predictor.py` asks the engine for a forecast.
4. `calibration.py` scales the engine's band.
5. `prediction.py` restores the user's units, and draws sample paths. `criteria.py` turns a `Rule`
   into limits on `quantities.py`, such as the points of `deck.py`. `odds.py` counts the paths that
   keep to them, and `decision.py` gives the verdict.

A `Stream` takes those steps one sample at a time, and keeps its belief in a `Tracker`. In `watch`
and in `replay.py`, a `Referee` times the decisions, and has the `TrackRecord` judge them.
"""
