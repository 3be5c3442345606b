import netCDF4
import pytest
import xarray as xr

import spider_core as sp
from spider_core.io import stored_spectra
from spider_core.io.files import atomic
from tests.helpers import driven, spectrum_of


def test_every_result_survives_a_round_trip(tmp_path):
    spectrum = spectrum_of(driven(), names=["é 1", "<b>", "007"])
    for dataset in (spectrum, sp.estimate(spectrum), sp.hierarchy(spectrum, n_null=3)):
        sp.save(dataset, tmp_path / "ä $x.nc")
        loaded = sp.load(tmp_path / "ä $x.nc")
        xr.testing.assert_equal(loaded, dataset)
        assert loaded.attrs["settings"] == dataset.attrs["settings"]


@pytest.mark.parametrize("room", [0, 1e9])
def test_stored_spectra_are_the_same_whether_or_not_they_fit_in_memory(room, tmp_path, monkeypatch):
    monkeypatch.setattr(stored_spectra, "_ROOM", room)
    sp.save(spectrum_of(driven()), path := tmp_path / "s.nc")
    whole, spectra = sp.load(path), stored_spectra.StoredSpectra([path], with_folds=False)
    xr.testing.assert_identical(spectra[0], whole.drop_vars(["folds", "plain_lags", "whitened_lags"]))
    xr.testing.assert_identical(spectra.with_lags()[0], whole)
    sp.save(other := spectrum_of(driven(seed=1)), path)
    xr.testing.assert_equal(stored_spectra.StoredSpectra([path], with_folds=True).with_lags()[0], other)


def test_plain_xarray_opens_a_file(tmp_path):
    spectrum = spectrum_of(driven())
    sp.save(spectrum, tmp_path / "s.nc")
    with xr.open_dataset(tmp_path / "s.nc") as stored:
        assert stored.format_version == 1 and "numpy" in stored.versions
        xr.testing.assert_equal(stored.csd_real + 1j * stored.csd_imag, spectrum.csd)


def test_newer_foreign_and_cut_files_are_refused(tmp_path):
    path = tmp_path / "s.nc"
    sp.save(spectrum_of(driven()), path)
    with netCDF4.Dataset(path, "a") as stored:
        stored.format_version = 99
    with pytest.raises(sp.InputError, match=r"99.*Upgrade"):
        sp.load(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(sp.InputError, match="not a whole netCDF"):
        sp.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(sp.InputError, match="no format_version"):
        sp.load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as temporary:
        temporary.write_text("half")
        raise OSError("full")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
