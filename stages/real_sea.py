"""Sample the short-crested sea states: from the site's spectra, or else from the two systems."""

from pathlib import Path

from kaliko.conventions.files import write_csv
from kaliko.study.running.params import run_stage, section
from kaliko.study.scenario.benchmarks import SHORT_CRESTED, Benchmark
from kaliko.study.scenario.ocean.real_seas import Waves, sample_real_seas
from kaliko.study.scenario.ocean.sea import SeaSettings, write_sea_states
from kaliko.study.scenario.site.sampling import sample_site
from kaliko.study.scenario.site.spectra import Site, read_spectra


def main(seas: str) -> None:
    benchmark, sea, site = Benchmark(seas), section("sea", SeaSettings), section("site", Site)
    if site.spectra and benchmark == SHORT_CRESTED:
        sea_states = sample_site(sea, read_spectra(site), site)
        sea_states.attrs["site"] = site.spectra.name
    else:
        sea_states = sample_real_seas(sea, section(f"{benchmark.block}.waves", Waves))
    write_sea_states(benchmark.seas, sea_states)
    scored = sea_states[sea_states.split.isin(["test", "control"])]
    shown = scored.drop(columns=["seed", "omega", "density"], errors="ignore")
    write_csv(Path(f"reports/results/{seas}/seas.csv"), shown.reset_index())


if __name__ == "__main__":
    run_stage(main)
