"""`kaliko evaluate`: score a model on a log, and try a rule on it."""

import json
import math
from argparse import Namespace
from typing import Any

from kaliko.cli.inputs import model_and_log
from kaliko.cli.paths import check_plot_output, save_plot
from kaliko.cli.rule import aligned, decisions_table, note_reading, rule_of
from kaliko.conventions.notes import naming

_ROWS = {"model": "model", "mean": "mean", "last_value": "last value", "linear": "linear"}
_ERRORS = {"mse": "MSE", "mae": "MAE", "standardised_mse": "standardised MSE"}


def run(options: Namespace) -> str:
    if options.plot:
        check_plot_output(options.plot, [options.model, options.file])
    model, recording = model_and_log(options)
    rule, learning = rule_of(options), {"adapt": options.adapt, "memory": options.memory}
    criteria = model.resolve(rule, options.horizon, recording.senses)
    note_reading(criteria, model)
    with naming(options.file):
        scores = model.evaluate(recording, options.horizon, **learning)
    if criteria.limits:
        replay = model.replay(recording, rule, options.horizon, every=options.every, **learning)
        scores["decisions"] = replay.summary
        if options.plot:
            save_plot(replay.plot(), options.plot)
    return json.dumps(_finite(scores), indent=2) + "\n" if options.json else _table(scores)


def _finite(value: Any) -> Any:
    """JSON has no NaN, so a score that does not exist becomes null."""
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _table(scores: dict[str, Any]) -> str:
    rows = [["forecast", *_ERRORS.values(), "90% coverage"]]
    for key, label in _ROWS.items():
        if key not in scores:  # only a model from `fit` has a linear baseline
            continue
        coverage = scores[key].get("coverage_90")
        errors = [f"{scores[key][error]:.4g}" for error in _ERRORS]
        rows.append([label, *errors, "-" if coverage is None else f"{coverage:.1%}"])
    text = aligned(rows) + f"windows: {scores['windows']}, horizon: {scores['horizon']}\n"
    return f"{text}\n{decisions_table(scores['decisions'])}" if "decisions" in scores else text
