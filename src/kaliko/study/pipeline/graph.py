"""The stages that the table of benchmarks asks for, as `dvc.yaml` reads them.

DVC cannot nest its loops, nor ask whether a key exists. So `make stages` lists what each template
of `dvc.yaml` loops over, and `check` says when that list is out of date.
"""

import io
from collections import defaultdict
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_text
from kaliko.study.running.params import read_params
from kaliko.study.scenario.benchmarks import DEFAULT, KNOWN, SHORT_CRESTED, simulated_benchmarks
from kaliko.study.trainings.names import OURS, block_of

RUNS = Path("stages/runs.yaml")
HEADER = "# `make stages` writes this from `forecasters` and `benchmarks` in params.yaml.\n"
NO_KEY = "window"  # stands for a key that is absent: every training depends on it anyway


def runs() -> dict[str, dict[str, Any]]:
    """Return the items of each loop. The short-crested seas keep stages with names of their own."""
    loops: dict[str, dict[str, Any]] = defaultdict(dict, further_seas={})
    params = read_params()
    for benchmark in simulated_benchmarks():
        name, real = benchmark.name, "_real" if benchmark == SHORT_CRESTED else ""
        loops[benchmark.data][name] = benchmark.key(benchmark.data)
        loops["datasets"][name] = name
        # PatchTST sees one channel at a time, and so has a limit of its own.
        one_channel = " one_channel_limit" if "patchtst" in benchmark.forecasters else ""
        loops[f"limits{real}"][name] = f"bayes_limit{one_channel}"
        if benchmark not in KNOWN:
            loops["further_seas"][name] = name
        for method in benchmark.forecasters:
            kind = "ours" if method in OURS else "baselines"
            key = method if real and method in OURS else f"{name}-{method}"
            loops[kind + real][key] = {
                "seas": name,
                "method": method,
                "block": block_of(method) if block_of(method) in params else NO_KEY,
                "sizes": benchmark.key("sizes", method) or NO_KEY,
                "seeds": benchmark.key("seeds") or "seeds",
            }
            if benchmark == DEFAULT:
                loops[f"controlling_{kind}"][method] = method
    return dict(loops)


def write_runs() -> None:
    text, yaml = io.StringIO(), YAML(typ="safe")
    yaml.width = 200
    yaml.dump({"runs": runs()}, text)
    write_text(RUNS, HEADER + text.getvalue())


def check_runs() -> None:
    if read_params(RUNS) != {"runs": runs()}:
        raise KalikoError(
            f"benchmarks: the table or its forecasters have changed since {RUNS} was written; "
            "run `make stages`"
        )
