"""Download the public sources of the records, check their hashes, convert them and credit them.

    python -m benchmarks.sources [ADDRESS]

ADDRESS is a server that has the files as `OWNER/NAME/COMMIT/PATH`, in place of GitHub's.
"""

from pathlib import Path

import pandas as pd
from tqdm import tqdm

from benchmarks.records import RECORDS
from benchmarks.sources.catalogue import SOURCES, Source, credits_page
from benchmarks.sources.download import download
from benchmarks.sources.simulated import simulate
from kaliko.conventions.files import write_text
from kaliko.study.running.params import run_stage

GITHUB = "https://raw.githubusercontent.com"


def write(file: Path, table: pd.DataFrame) -> None:
    write_text(file, table.to_csv(index=False, lineterminator="\n"))
    print(f"wrote {file} ({len(table):,} rows)", flush=True)


def convert(sources: dict[str, Source], address: str, folder: Path) -> None:
    """Write each record and the credits. The credits come first, so that no record lacks them."""
    write_text(folder / "CREDITS.md", credits_page(sources))
    for name, source in sources.items():
        with tqdm(source.files(), source.repository, leave=False, unit="file", disable=None) as bar:
            contents = [download(file, address, folder / "downloads") for file in bar]
        write(folder / name, source.convert(*contents))


def main(address: str = GITHUB) -> None:
    convert(SOURCES, address, RECORDS)
    for name, table in simulate():
        write(RECORDS / "nonlinear" / f"{name}.csv", table)
    print(f"{RECORDS / 'CREDITS.md'} names the sources and their licences")


if __name__ == "__main__":
    run_stage(main)
