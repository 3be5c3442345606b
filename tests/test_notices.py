"""Warnings carry their fields from the recording to the report, and nothing depends on their wording."""

import ast
import json
import pickle
import re
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import spider_core as sp
from spider_core.analysis.leads.session_leads import has_false_phase
from spider_core.errors import warn_of
from spider_core.notices import GRAVITIES, UNCODED, Notice, restored
from spider_core.paper.downloads.records import Record
from spider_core.recording.notes import encode, notices_of
from spider_core.recording.trials import unpooled
from spider_core.report.page import render
from spider_core.report.results import Results
from spider_core.report.sessions import describe_session
from spider_core.report.warning_groups import grouped
from spider_core.spectra.lagged import VARIABLES
from spider_core.spectra.stored_flags import has_average_reference
from tests.helpers import NAMES, ROOT, driven

STORED = ROOT / "tests/stored/v1"


def humming(line, seed):
    samples = driven(12000, seed)
    return samples + 2 * np.sin(2 * np.pi * line * np.arange(len(samples)) / 200)[:, None]


@pytest.fixture(scope="module")
def spectra(tmp_path_factory):
    """Of files with hum at 50 and 60 Hz, of which the first is not in UTF-8."""
    folder, found = tmp_path_factory.mktemp("hum"), {}
    for seed, (name, line, encoding) in enumerate([("bonn", 50, "cp1252"), ("boston", 60, "utf-8")]):
        path, header = folder / f"{name}.csv", ",".join(["é", *NAMES[1:]])
        np.savetxt(path, humming(line, seed), delimiter=",", header=header, comments="", encoding=encoding)
        sp.save(sp.cross_spectrum(sp.read(path, fs=200)).assign_attrs(session=name), folder / f"{name}.nc")
        found[name] = sp.load(folder / f"{name}.nc")
    return found


def report(spectra, estimate):
    estimate = estimate.assign_attrs(spectrum_settings=spectra[0].settings)
    untested = estimate[[]].assign_attrs(untested="Not asked for.")
    sessions = [describe_session(spectrum) for spectrum in spectra]
    return render(Results("", estimate, sp.hierarchy(spectra, n_null=0), untested, sp.verdict(spectra), sessions))


def test_fields_reach_the_stored_estimate_and_the_report(spectra, tmp_path):
    sp.save(sp.estimate(spectra), tmp_path / "flow.nc")
    estimate = sp.load(tmp_path / "flow.nc")
    records = json.loads(estimate.attrs["notices"])
    assert [record["text"] for record in records] == json.loads(estimate.attrs["warnings"])
    found = {(own["code"], *own["sessions"]): (own["gravity"], own["remedy"]) for own in records}
    assert found["guessed_encoding", "bonn"] == ("information", "If its accents look wrong, save it as UTF-8.")
    assert found["mains_hum", "boston"] == ("misleading", "Set line_frequency to 60 to remove it.")
    assert records[0]["text"] == (
        "Session bonn: bonn.csv is not UTF-8 and was read as Windows-1252. If its accents look wrong, save it as UTF-8."
    )
    page = report(list(spectra.values()), estimate)
    assert page.index('class="warning misleading"') < page.index("mains_hum") < page.index("guessed_encoding")
    assert "<b>Remedy</b> for session bonn: Set line_frequency to 50" in page
    assert "<b>Remedy</b> for session boston: Set line_frequency to 60" in page
    assert "<b>Remedy.</b> Set line_frequency" not in page and "<b>Remedy.</b> If its accents" in page


def test_every_analysis_carries_its_sessions_warnings(spectra):
    for result in (
        sp.arrows(spectra),
        sp.contrast(spectra, {"bonn": "a", "boston": "b"}),
        sp.hierarchy(spectra, n_null=0),
        sp.edge_significance(spectra, "stitch", 10),
        sp.verdict(spectra),
    ):
        notices = notices_of(result)
        assert {own.sessions for own in notices if own.code == "mains_hum"} == {("bonn",), ("boston",)}
        assert UNCODED not in [own.code for own in notices]


def test_a_shown_warning_has_its_fields_and_survives_pickling(spectra):
    with pytest.warns(sp.SpiderWarning) as caught:
        sp.estimate({"a": spectra["bonn"], "b": spectra["bonn"]})
    (shown,) = (item.message for item in caught if "same data" in str(item.message))
    for own in (shown, pickle.loads(pickle.dumps(shown))):
        assert (own.code, own.gravity, own.sessions) == ("repeated_data", "wrong", ("a", "b"))
        assert own.remedy == "Keep one each." and own.args == (str(own.notice),)


def test_a_plain_text_is_still_a_warning():
    with pytest.warns(sp.SpiderWarning, match="^did not converge$") as caught:
        warnings.warn("did not converge", sp.SpiderWarning, stacklevel=1)
    own = pickle.loads(pickle.dumps(caught[0].message))
    assert (own.code, own.gravity, own.sessions, own.remedy) == (UNCODED, "unrated", (), "")


def test_one_call_shows_a_notice_at_the_callers_line():
    with pytest.warns(sp.SpiderWarning, match=r"^They differ; crop them\.$") as caught:
        warn_of(Notice("shifted_origins", "They differ.", "Crop them.", joint="; "), stacklevel=1)
    assert caught[0].filename == __file__ and caught[0].message.remedy == "Crop them."


def test_texts_of_an_earlier_release_are_shown_and_not_rated():
    texts = ["The fit did not converge. Raise penalty.", "It was read as Windows-1252."]
    old = [sp.load(STORED / f"s{i}.nc").assign_attrs(warnings=encode(texts)) for i in range(2)]
    assert "notices" not in old[0].attrs
    estimate = sp.estimate(old)
    carried = [(own.code, own.gravity, own.remedy, own.sessions) for own in notices_of(estimate)]
    assert carried[:4] == [(UNCODED, "unrated", "", (name,)) for name in ("s0", "s0", "s1", "s1")]
    page = report(old, sp.load(STORED / "flow.nc").assign_attrs(warnings=encode(["Only in the estimate."])))
    shown = page.partition('class="warning unrated"')[2].partition("</div>")[0]
    assert all(text in shown for text in [*texts, "Only in the estimate."]) and "<details open>" in shown
    assert 'class="warning wrong"' not in page


def test_edited_texts_decide_which_warnings_there_are(spectra):
    guess, hum = json.loads(spectra["bonn"].attrs["warnings"])[:2]
    edited = spectra["bonn"].assign_attrs(warnings=encode([hum, f"{guess} Checked."]))
    assert [own.code for own in notices_of(edited)] == ["mains_hum", UNCODED]
    del edited.attrs["warnings"]
    assert not notices_of(edited)


def test_an_unknown_code_is_an_error_except_in_a_file():
    with pytest.raises(ValueError, match="no warning code 'typo'"):
        Notice("typo", "A cause.")
    record = Notice("mains_hum", "A cause.", "A remedy.").as_record() | {"code": "of_a_later_release"}
    assert restored([record["text"]], [record]) == [Notice(UNCODED, "A cause.", "A remedy.")]


def test_a_record_of_public_data_keeps_texts_and_fields(tmp_path):
    recording = str(tmp_path / "session.nwb")
    shutil.copy(STORED / "session.nwb.json", tmp_path)
    record = Record.of(recording)
    record.notes.append(Notice("probe_left_out", "A probe."))
    record.write(recording)
    assert [own.code for own in Record.of(recording).notes] == [UNCODED, "probe_left_out"]
    assert json.loads((tmp_path / "session.nwb.json").read_text())["notes"] == ["A note.", "A probe."]


def test_rewording_changes_no_gravity_or_group():
    notices = [Notice(code, f"{code}: it did not converge, and reads as flow.") for code in GRAVITIES]
    reworded = [replace(own, cause=f"Session {i}. Set it.") for i, own in enumerate(notices)]
    before, after = ([(group.code, group.gravity) for group in grouped(own)] for own in (notices, reworded))
    assert before == after and dict(after) == GRAVITIES


def test_warnings_that_go_out_of_date_are_found_by_code():
    trials = sp.Recording.from_signals(np.ones((6, 50, 1)), 100, ["a"])
    notes = Notice("unused_events", "One."), Notice("conditions_pooled", "Two.")
    spikes = replace(sp.Recording.from_spikes([[0.1, 0.7]], [(0, 3)], ["u"]), notes=notes)
    assert sp.Recording.combine(trials, spikes).notes == notes[1:] and unpooled(spikes).notes == notes[:1]


def test_no_test_depends_on_the_words_of_a_new_spectrum(spectra):
    spectrum = spectra["bonn"].drop_vars(VARIABLES)
    old_reason = encode({"x": "redundant, as the channels sum to zero (an average reference)"})
    reworded = spectrum.assign_attrs(steps=encode(["whitening"]), dropped=old_reason)
    assert has_false_phase(reworded) and not has_average_reference(reworded)
    xr.testing.assert_equal(sp.arrows(reworded), sp.arrows(spectrum))
    plain = sp.cross_spectrum(sp.Recording.from_signals(driven(), 100, NAMES), prewhiten=False)
    assert not has_false_phase(plain.assign_attrs(steps=spectrum.steps))


def test_spectra_of_the_first_release_keep_their_stricter_tests():
    old = sp.load(STORED / "s0.nc")
    assert has_false_phase(old) and not has_false_phase(old.assign_attrs(steps="[]"))
    dropped = encode({"x4": "redundant, as the channels sum to zero (an average reference)"})
    assert has_average_reference(old.assign_attrs(dropped=dropped)) and not has_average_reference(old)


def test_the_codes_in_the_source_are_those_of_the_catalogue():
    """Many warnings are rare, so a mistyped code could otherwise wait for a user."""
    trees = (ast.parse(path.read_text()) for path in ROOT.glob("spider_core/**/*.py") if path.name != "notices.py")
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    used = {ast.literal_eval(call.args[0]) for call in calls if getattr(call.func, "id", "") == "Notice"}
    assert used == set(GRAVITIES) - {UNCODED}


def test_every_code_is_documented_with_its_gravity():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \| .+ \|$", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    assert rows == list(GRAVITIES.items())


def test_a_recordings_notes_are_still_text():
    note = pickle.loads(pickle.dumps(Notice("mains_hum", "Hum.", "Remove it.", ("s1",))))
    assert "; ".join([note]) == note == "Hum. Remove it." and re.search("Hum", note)
    assert (note.code, note.remedy, note.sessions) == ("mains_hum", "Remove it.", ("s1",))
