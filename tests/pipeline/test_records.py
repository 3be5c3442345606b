"""What tells Snakemake of a change: a job's record, the state of a session's files, and the digest of the code."""

import os
import shutil

import mne
import numpy as np
import pytest
import scipy.io

import spider_core as sp
from spider_core.io.formats import source_files
from spider_core.pipeline import code_digest, records
from spider_core.pipeline.jobs.spectrum_job import compute_spectrum
from spider_core.pipeline.sources import Source, file_states
from tests.helpers import ROOT


def test_a_record_is_new_only_if_another_was_used_since(tmp_path):
    first = records.record_path(tmp_path, {"settings": {"window": 1, "seed": 0}})
    content = first.read_bytes()
    second = records.record_path(tmp_path, {"settings": {"window": 2, "seed": 0}})
    assert second.name.startswith("changed-window.")
    assert records.record_path(tmp_path, {"settings": {"window": 1, "seed": 0}}).read_bytes() == content
    records.keep_only(second)
    assert records.record_path(tmp_path, {"settings": {"window": 1, "seed": 0}}).read_bytes() != content


@pytest.mark.parametrize("link", ["rat.npy", "data"])
def test_a_link_that_is_pointed_elsewhere_is_seen(link, tmp_path):
    sources, states = [Source(str(tmp_path / ("data/rat.npy" if link == "data" else link)))], []
    for name in ("raw", "cleaned"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "rat.npy").write_text("alike in size and time")
        os.utime(tmp_path / name / "rat.npy", (1.6e9, 1.6e9))
        (tmp_path / link).unlink(missing_ok=True)
        (tmp_path / link).symlink_to(name if link == "data" else f"{name}/rat.npy")
        states.append(file_states(sources, str(tmp_path)))
    assert all(states) and states[0] != states[1]


def test_the_data_files_that_a_renamed_header_names_are_its_sources(tmp_path):
    for name in ("r.eeg", "r.vmrk", "r.fdt", "r.dat", "other.fdt"):
        (tmp_path / name).write_text("samples")
    (tmp_path / "a.vhdr").write_text("[Common Infos]\r\nDataFile=r.eeg\r\nMarkerFile=r.vmrk\r\n")
    (tmp_path / "b.lay").write_text("[FileInfo]\nFile=C:\\Archive\\r.dat\n")
    scipy.io.savemat(tmp_path / "c.set", {"EEG": {"data": "r.fdt"}}, appendmat=False, do_compression=True)
    scipy.io.savemat(tmp_path / "d.set", {"data": "r.fdt"}, appendmat=False)
    raw = mne.io.RawArray(np.ones((2, 400_000)), mne.create_info(2, 100, "eeg"), verbose=False)
    first, *later = raw.save(tmp_path / "r_raw.fif", split_size="2MB", verbose=False)
    first.rename(tmp_path / "e_raw.fif")
    named = {"a.vhdr": ["r.eeg", "r.vmrk"], "b.lay": ["r.dat"], "c.set": ["r.fdt"], "d.set": ["r.fdt"]}
    for header, data in (named | {"e_raw.fif": [part.name for part in later]}).items():
        assert data and {file.name for file in source_files(tmp_path / header)} == {header, *data}


def test_a_file_that_goes_away_during_the_run_is_not_skipped_for_good(tmp_path):
    with pytest.raises(sp.InputError, match="no such file"):
        compute_spectrum("a", [{"path": str(tmp_path / "a.npy")}], {}, True, str(tmp_path / "a.nc"), files=["a.npy"])


@pytest.mark.parametrize(
    ("file", "old", "new", "changes"),
    [
        ("cli.py", "import io", "import io  # a comment", set()),
        ("spectra/tapers.py", '"""', '"""Reworded. ', set()),
        ("settings.py", "Seed of every", "The seed of every", set()),
        ("io/export.py", "\ndef ", "\nX = 1\ndef ", set()),
        ("io/readers/phy.py", "\ndef ", "\nX = 1\ndef ", {"spectrum_job"}),
        ("inference/per_session.py", "\nclass ", "\nX = 1\nclass ", {"estimate_jobs", "report_job"}),
        ("report/report.css", "{", "{ ", {"report_job"}),
    ],
)
def test_only_an_edit_that_can_change_a_jobs_result_changes_its_digest(file, old, new, changes, tmp_path, monkeypatch):
    def digests():
        code_digest.code_digest.cache_clear()
        code_digest._read.cache_clear()
        return {
            job: code_digest.code_digest(f"pipeline.jobs.{job}")
            for job in ("spectrum_job", "estimate_jobs", "report_job")
        }

    package = shutil.copytree(
        ROOT / "spider_core", tmp_path / "spider_core", ignore=shutil.ignore_patterns("__pycache__")
    )
    monkeypatch.setattr(code_digest, "_PACKAGE", package)
    before, text = digests(), (package / file).read_text()
    assert old in text
    (package / file).write_text(text.replace(old, new, 1))
    assert {job for job, digest in digests().items() if digest != before[job]} == changes


def test_every_module_that_loads_others_by_name_is_known():
    loaders = {
        file.relative_to(ROOT / "spider_core").as_posix()
        for file in ROOT.glob("spider_core/**/*.py")
        if "import_module(" in file.read_text()
    }
    assert loaders == {*code_digest._LOADED_BY_NAME, "__init__.py", "pipeline/workers.py"}
