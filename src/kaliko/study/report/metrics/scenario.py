"""What a page says about the run whose results it shows."""

from pathlib import Path
from typing import NamedTuple, Self

from kaliko.study.running.params import NO_FILE, lookup


class Scenario(NamedTuple):
    steps: int
    seeds: int
    real_seeds: int  # on the real seas
    vessel: str  # the name of the user's file, or nothing
    site: str  # the same

    @classmethod
    def read(cls) -> Self:
        seeds = lookup("seeds")
        vessel, site = _name("vessel.raos") or _name("vessel.mesh"), _name("site.spectra")
        real_seeds = seeds[: lookup("real_seas.seeds")]
        return cls(lookup("training.steps"), len(seeds), len(real_seeds), vessel, site)


def _name(key: str) -> str:
    path = Path(lookup(key) or NO_FILE)
    return "" if path == NO_FILE else path.name
