"""One sea, written in each model's conventions: Hs 2 m, from 60° east of north."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from written_vessels import write_ndbc

from kaliko.conventions.errors import KalikoError
from kaliko.study.scenario.ocean.real_seas import HEADINGS
from kaliko.study.scenario.site.spectra import Site, read_spectra

HERTZ, DEGREES = 0.03453 * 1.1 ** np.arange(30), 7.5 + 15 * np.arange(24)
TO, FROM = ({"standard_name": f"sea_surface_wave_{sense}_direction"} for sense in ("to", "from"))


def sea(peak_at, name, degrees=DEGREES):
    """In m² s/rad, with the peak at the given number of degrees."""
    spectrum = HERTZ**-5 * np.exp(-1.25 * (HERTZ[12] / HERTZ) ** 4)
    spreading = np.cos(np.radians(degrees - peak_at) / 2) ** 20
    density = np.outer(spectrum / np.trapezoid(spectrum, HERTZ) / 4, spreading / spreading.mean())
    times = pd.date_range("2023-01-01", periods=2, freq="h")
    coords = {"time": times, "frequency": HERTZ, "direction": degrees}
    return xr.DataArray([density / (2 * np.pi)] * 2, coords).to_dataset(name=name)


def stating(found, name, **attributes):
    found[name].attrs.update(attributes)
    return found


def swan(peak_at=60, **attributes):
    found = sea(peak_at, "density").expand_dims("points", axis=1)
    return found.assign_coords(direction=np.radians(DEGREES)).assign_attrs(attributes)


def scaled(found):
    scale = found.density.max(["frequency", "direction"]) / xr.DataArray([3e4, 1e4], dims="time")
    return found.assign(density=(found.density / scale).round().astype("i2"), scale_density=scale)


def era5(count=24):
    found = np.log10(sea(240, "d2fd", (np.arange(count) + 0.5) * 360 / count).clip(1e-12))
    return found.assign_coords(frequency=np.arange(1, 31), direction=np.arange(1, count + 1))


def own(peak_at, factor=np.pi / 180):
    return sea(peak_at, "efth").rename(frequency="freq", direction="dir") * factor


def three_places():
    found = xr.concat([swan() * (height / 2) ** 2 for height in (1, 2, 3)], "points")
    return found.assign(latitude=("points", [55, 55, 55]), longitude=("points", [359, 358, 357]))


def read(folder, found, **keys):
    found.to_netcdf(file := folder / "spectra.nc")
    return read_spectra(Site(spectra=file, **keys))


NEW_NAMES = {"time": "valid_time", "frequency": "frequencyNumber", "direction": "directionNumber"}
SEAS = {
    "SWAN": swan(Directional_convention="nautical"),
    "SWAN, Cartesian": swan(210, Directional_convention="Cartesian "),
    "SWAN, Cartesian by its standard name": stating(swan(210), "direction", **TO),
    "SWAN, scaled": scaled(swan()),
    "SWAN, in degrees": stating(sea(60, "density") * np.pi / 180, "density", units="m2/Hz/degr"),
    "WAVEWATCH": sea(240, "efth"),
    "WAVEWATCH, from": stating(sea(60, "efth"), "direction", **FROM),
    "WAVEWATCH, logarithms": stating(np.log10(sea(240, "efth")), "efth", units="log10(m2 s rad-1)"),
    "wavespectra, to": stating(own(240), "dir", **TO),
    "wavespectra, per radian": stating(own(60, 1), "efth", units="m2 s rad-1"),
    "ERA5": era5(),
    "ERA5, some frequencies": era5().sel(frequency=slice(5, 30)).rename(NEW_NAMES),
    "ERA5, some directions": era5().sel(direction=slice(9, 24)),
    "ERA5, backwards": era5().sortby(["frequency", "direction"], ascending=False),
    "ERA5, converted": era5().assign_coords(frequency=HERTZ, direction=DEGREES),
    "ECMWF's forecast": era5(36),
}


@pytest.mark.parametrize("name", SEAS)
def test_each_convention_gives_the_same_sea(tmp_path, name):
    spectra = read(tmp_path, SEAS[name], bow=20)
    assert_allclose(spectra[["hs", "tp"]], [[2, 1 / HERTZ[12]]] * 2, rtol=0.005)
    trains = spectra.density[0].reshape(-1, len(HEADINGS)).sum(0)
    heading = np.angle(trains @ np.exp(1j * np.radians(HEADINGS)), deg=True)
    assert heading == pytest.approx(140, abs=0.5)  # from 40° to starboard of the bow


def test_naming_the_format_changes_nothing(tmp_path):
    found = SEAS["SWAN, Cartesian"]
    pd.testing.assert_frame_equal(read(tmp_path, found, format="ncswan"), read(tmp_path, found))


@pytest.mark.parametrize(
    ("found", "keys", "cause"),
    [
        (swan(Directional_convention="polar"), {}, "'polar', not nautical"),
        (stating(own(60), "freq", units="rad/s"), {}, "frequencies are in rad/s"),
        (own(60).assign_coords(dir=np.arange(1, 25)), {}, "numbered"),
        (own(60).assign_coords(dir=np.radians(DEGREES)), {}, "radians"),
        (three_places(), {}, r"3 places: 1 \(lat 55, lon 359\), 2 .* set site\.place"),
        (three_places(), {"place": 4}, "no place 4"),
        (three_places(), {"place": 0}, "no place 0"),
        (three_places(), {"place": (-2, 55)}, "no place is within 1°"),
        (swan(), {"place": (55, 3)}, "give a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_told_is_refused_with_the_cause(tmp_path, found, keys, cause):
    with pytest.raises(KalikoError, match=cause):
        read(tmp_path, found, **keys)


@pytest.mark.parametrize(("place", "height"), [(1, 1), (3, 3), ((55.1, -2.2), 2)])
def test_a_key_picks_the_place(tmp_path, place, height):
    assert_allclose(read(tmp_path, three_places(), place=place).hs, height)


def test_a_place_is_picked_from_a_grid(tmp_path):
    heights = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"latitude": [56, 55], "longitude": [2, 3, 4]})
    assert_allclose(read(tmp_path, era5() + 2 * np.log10(heights / 2), place=(55, 3)).hs, 5)


def test_a_place_is_picked_from_swans_text_file(tmp_path):
    from wavespectra import read_dataset

    read_dataset(three_places()).spec.to_swan(file := tmp_path / "transect.sp2")
    assert_allclose(read_spectra(Site(spectra=file, place=(55, -3))).hs, 3, rtol=0.01)


def test_a_folders_places_may_follow_one_another_but_not_overlap(tmp_path, caplog):
    first, second = (three_places().isel(points=[index]) for index in (0, 1))
    first.to_netcdf(tmp_path / "first.nc")
    second.assign_coords(time=second.time + pd.Timedelta(days=1)).to_netcdf(tmp_path / "second.nc")
    assert_allclose(read_spectra(Site(spectra=tmp_path)).hs, [1, 1, 2, 2])
    assert "taken as one site" in caplog.text
    second.to_netcdf(tmp_path / "second.nc")
    with pytest.raises(KalikoError, match=r"2 places: .* keep the files of one place"):
        read_spectra(Site(spectra=tmp_path))


def test_two_buoys_in_one_folder_are_refused(tmp_path):
    for file in list(write_ndbc(tmp_path, [1, 2]).iterdir()):
        file.with_stem("11111").write_bytes(file.read_bytes())
    with pytest.raises(KalikoError, match="2 places: '00000', '11111'"):
        read_spectra(Site(spectra=tmp_path))
