from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from written_vessels import HERTZ, energy, write_ndbc

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.real_seas import HEADINGS, directional_spectrum
from kaliko.study.scenario.ocean.sea import Counts, SeaSettings
from kaliko.study.scenario.site.sampling import sample_site
from kaliko.study.scenario.site.spectra import Site, read_spectra
from kaliko.study.scenario.site.spreading import maximum_entropy

OMEGA = np.linspace(0.1, 3, 600)


def moments(sea):
    """Hs, and the first two circular moments of the headings."""
    trains = np.trapezoid(directional_spectrum(sea, OMEGA), OMEGA, axis=0)
    assert trains.min() >= 0
    turns = np.exp(1j * np.radians(HEADINGS))
    return [
        4 * np.sqrt(trains.sum()),
        trains @ turns / trains.sum(),
        trains @ turns**2 / trains.sum(),
    ]


def test_maximum_entropy_keeps_the_moments_and_is_never_negative():
    rng, turns = np.random.default_rng(0), np.exp(1j * np.radians(HEADINGS))
    true = rng.dirichlet(np.full(len(HEADINGS), 0.1), 50)
    shares = maximum_entropy(true @ turns, true @ turns**2)
    assert_allclose([shares @ turns, shares @ turns**2], [true @ turns, true @ turns**2], atol=0.02)
    impossible = maximum_entropy(np.array([1 + 0j, 0.9]), np.array([1 + 0j, -0.9]))
    assert min(shares.min(), impossible.min()) > 0 and impossible.sum(1) == pytest.approx(1)


@pytest.mark.parametrize("historical", [False, True])
def test_waves_from_the_starboard_beam_travel_to_port(tmp_path, historical):
    folder = write_ndbc(tmp_path / "buoy", [1, 2, 3], coming_from=120, historical=historical)
    spectra = read_spectra(Site(spectra=folder, bow=30))
    assert_allclose(spectra[["hs", "tp"]], np.c_[[1, 2, 3], [1 / 0.12] * 3], rtol=0.01)
    assert_allclose(moments(spectra.iloc[1]), [2, 0.8j, -0.5], atol=0.01)


@pytest.mark.parametrize("r2", [0.0, 0.5], ids=["as it is", "a series with negative bins"])
def test_a_netcdf_file_keeps_its_height_and_direction(tmp_path, r2):
    directions, r1 = np.arange(0, 360, 10), 0.8 if r2 else 0.4
    angles = np.radians(directions - 30)  # from ahead
    spreading = (0.5 + r1 * np.cos(angles) + r2 * np.cos(2 * angles)) / 180
    coords = {"time": pd.date_range("2020-01-01", periods=2), "freq": HERTZ, "dir": directions}
    efth = xr.DataArray([np.outer(energy(2), spreading)] * 2, coords, name="efth")
    efth.expand_dims(site=[1]).to_netcdf(file := tmp_path / "site.nc")
    found = moments(read_spectra(Site(spectra=file, bow=30)).iloc[0])
    assert_allclose(found, [2, -r1, r2], atol=0.01)


def test_a_sector_with_masked_bins_and_a_filled_record_keeps_its_height(tmp_path, caplog):
    coords = {
        "time": pd.date_range("2020-01-01", periods=4),
        "freq": HERTZ,
        "dir": range(0, 120, 10),
    }
    efth = xr.DataArray([np.outer(energy(2), np.full(12, 1 / 120))] * 4, coords, name="efth")
    efth[:, 0], efth[1], efth[2] = np.nan, 999, np.nan
    efth.to_netcdf(file := tmp_path / "site.nc")
    assert read_spectra(Site(spectra=file)).hs.tolist() == pytest.approx([2, 2], rel=0.01)
    assert "2 of 4 spectra" in caplog.text


def test_no_two_splits_hold_neighbouring_hours(tmp_path):
    site = Site(spectra=write_ndbc(tmp_path / "buoy", np.linspace(1, 2, 130)))
    counts = Counts(train=200, validation=30, test=30, control=5)
    settings = SeaSettings(hs=(1, 2), tp=(6, 12), gamma=(1, 5), counts=counts, seed=0)
    seas = sample_site(settings, spectra := read_spectra(site), site)
    assert seas.split.value_counts().to_dict() == dict(counts) and seas.seed.is_unique
    hours = {name: rows.time.to_numpy() for name, rows in seas.groupby("split")}
    for one, other in permutations(("train", "validation", "test"), 2):
        assert abs(hours[one][:, None] - hours[other]).min() > np.timedelta64(3, "h")
    with pytest.raises(KalikoError, match="none for the validation split"):
        sample_site(settings, spectra[:40], site)


def test_bad_spectra_are_refused_with_the_cause(tmp_path):
    def refused(cause):
        with pytest.raises(KalikoError, match=rf"^site\.spectra: .*{cause}"):
            read_spectra(Site(spectra=tmp_path))

    refused("expected NDBC's five files")
    write_ndbc(tmp_path, [100, 200])
    refused("cannot be right")
    (tmp_path / "00000.swr2").write_bytes(b"\x00\xff")
    refused("cannot read 00000.data_spec")
    (tmp_path / "00000.swr2").unlink()
    refused("need 00000.swr2")
