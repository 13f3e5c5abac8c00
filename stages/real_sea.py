"""Sample the short-crested sea states: from the site's spectra, or else from the two systems."""

from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.ocean.real_seas import Waves, sample_real_seas
from kaliko.study.scenario.ocean.sea import SeaSettings, write_sea_states
from kaliko.study.scenario.site.sampling import sample_site
from kaliko.study.scenario.site.spectra import Site, read_spectra


def main() -> None:
    sea, site = section("sea", SeaSettings), section("site", Site)
    if site.spectra:
        sea_states = sample_site(sea, read_spectra(site), site)
    else:
        sea_states = sample_real_seas(sea, section("real_seas.waves", Waves))
    write_sea_states(Path("data/seas/real_seas.parquet"), sea_states)
    scored = sea_states[sea_states.split.isin(["test", "control"])]
    shown = scored.drop(columns=["seed", "omega", "density"], errors="ignore")
    write_csv(Path("reports/results/real_seas/seas.csv"), shown.reset_index())


if __name__ == "__main__":
    run_stage(main)
