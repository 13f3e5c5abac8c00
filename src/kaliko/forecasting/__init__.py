"""Using a fitted model, in the user's units: `Model`, `Prediction` and `Stream`."""
