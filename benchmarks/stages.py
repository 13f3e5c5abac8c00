"""`make repro`, with each stage's time and peak memory recorded in `reports/stage_times.csv`.

Start it in a fresh clone. It deletes `dvc.lock`, which the run writes again: otherwise DVC skips
every stage whose inputs come out as they were, and whose results are committed.
"""

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from kaliko.conventions.files import write_csv

POLL_SECONDS = 0.5


def resident_gb(process: psutil.Process) -> float:
    """The sum over the descendants, which are DVC, the stage and its workers."""
    with suppress(psutil.Error):
        return float(
            sum(child.memory_info().rss for child in process.children(recursive=True)) / 1e9
        )
    return 0.0


def main() -> None:
    if Path(".dvc/cache").exists() or Path("data/progress").exists():
        sys.exit("earlier results would be reused here; start this in a fresh clone")
    Path("dvc.lock").unlink(missing_ok=True)
    command = [sys.executable, "-m", "kaliko.study.pipeline", "repro"]
    dvc = psutil.Popen(command, stdout=subprocess.PIPE, text=True)
    names, starts, peaks = ["DVC's start"], [time.monotonic()], [0.0]

    def watch() -> None:
        while dvc.poll() is None:
            peaks[-1] = max(peaks[-1], resident_gb(dvc))
            time.sleep(POLL_SECONDS)

    threading.Thread(target=watch, daemon=True).start()
    for line in dvc.stdout:
        print(line, end="", flush=True)
        if found := re.match(r"Running stage '(.+)':|(Training ahead)", line):
            names.append(found[1] or found[2])
            starts.append(time.monotonic())
            peaks.append(0.0)
    if dvc.wait():
        sys.exit(dvc.returncode)
    seconds = pd.Series([*starts, time.monotonic()]).diff().dropna().to_numpy()
    table = pd.DataFrame({"stage": names, "seconds": seconds, "peak_gb": peaks})
    write_csv(Path("reports/stage_times.csv"), table.round({"seconds": 1, "peak_gb": 2}))


if __name__ == "__main__":
    main()
