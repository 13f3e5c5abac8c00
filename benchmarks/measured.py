"""`make measured`: the paper's comparison on the measured records.

    python -m benchmarks.measured FOLDER [RECORD ...]

Each record goes through `make compare` with the channels and the window of docs/accuracy.md. The
results are in `reports/measured`, and `make reports` then summarises them.
"""

from pathlib import Path

from benchmarks.records import CASES
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.files import write_bytes
from kaliko.study.pipeline.comparing import compare_in_copy
from kaliko.study.running.params import run_stage

KEPT = ("comparison.json", "trajectories.csv", "lead.csv")


def main(folder: str, *names: str) -> None:
    cases = {Path(case.file).stem: case for case in CASES.values()}
    if unknown := [name for name in names if name not in cases]:
        raise KalikoError(f"there is no record {unknown[0]!r}; choose from {', '.join(cases)}")
    for name in names or cases:
        case = cases[name]
        log = Path(folder, case.file)
        group = "record" if isinstance(case.seen, int) else None
        window = {"context": case.context, "horizon": case.horizon}
        reports = compare_in_copy(Path.cwd(), str(log), columns=case.columns, group=group, **window)
        for file in KEPT:
            content = (reports / "recording" / file).read_bytes()
            write_bytes(Path("reports/measured", name, file), content)


if __name__ == "__main__":
    run_stage(main)
