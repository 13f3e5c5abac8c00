"""Drawing sea states from a site's spectra, with splits that neighbouring hours do not cross."""

import numpy as np
import pandas as pd

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.sea import SeaSettings, as_seeds, numbered
from kaliko.study.scenario.site.spectra import Site

TURNS = ("train", "train", "test", "train", "validation")  # in which blocks of time are dealt out


def pools(spectra: pd.DataFrame, site: Site) -> dict[str, pd.DataFrame]:
    """Return each split's spectra. The crane's episodes use those of the test."""
    hours = ((spectra.time - spectra.time.min()) / pd.Timedelta(hours=1)).to_numpy()
    _, block = np.unique(hours // site.block, return_inverse=True)
    dealt = np.take(TURNS, block, mode="wrap")
    found = {}
    for split in ("train", "validation", "test"):
        last_of_another = np.maximum.accumulate(np.where(dealt == split, -np.inf, hours))
        found[split] = spectra[(dealt == split) & (hours - last_of_another > site.gap)]
        if found[split].empty:
            raise KalikoError(
                f"site.spectra: {len(spectra)} spectra over {hours[-1]:.0f} h leave none for the "
                f"{split} split; give {len(TURNS)} blocks of site.block = {site.block:g} h, "
                "each longer than site.gap"
            )
    return found | {"control": found["test"]}


def sample_site(sea: SeaSettings, spectra: pd.DataFrame, site: Site) -> pd.DataFrame:
    """Draw each split's spectra in turns. Two sea states of one spectrum have different waves."""
    splits, of_split = [], pools(spectra, site)
    for split, draws in sea.draws(1, 2):
        pool = of_split[split].sample(frac=1, random_state=sea.seed)
        drawn = pool.iloc[np.arange(len(draws)) % len(pool)]
        splits.append(drawn.assign(split=split, seed=as_seeds(draws[:, 0])))
    return numbered(splits)
