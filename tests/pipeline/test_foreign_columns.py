"""Tables with columns of the user's own that share a name with ours."""

import mne
import numpy as np
import pytest

import spider_core as sp
from spider_core.cli import main
from spider_core.pipeline.session_table import read_session_table
from tests.helpers import driven, write_rows


def table_with(folder, columns, suffix=".npy"):
    for i in range(3):
        if suffix == ".npy":
            np.save(folder / f"s{i}.npy", driven(seed=i))
        else:
            raw = mne.io.RawArray(driven(seed=i).T, mne.create_info(3, 100, "eeg"), verbose=False)
            raw.set_annotations(mne.Annotations(np.arange(20) * 2, 1.5, ["left", "7"] * 10))
            raw.save(folder / f"s{i}{suffix}", verbose=False)
    rows = [(f"s{i}", f"s{i}{suffix}", 100, *(values[i] for values in columns.values())) for i in range(3)]
    return write_rows(folder / "sessions.tsv", [("session", "path", "fs", *columns), *rows])


@pytest.mark.parametrize("suffix", [".npy", "_raw.fif"])
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("condition", ["eyes open/closed"] * 3),
        ("condition", ["ketamine", "", ""]),
        ("condition", ["on/off", "n/a", "off/on"]),
        ("events", [120, 98, 101]),
        ("events", ["seizure at 3 min", "", "moved"]),
        ("epoch", ["pre", "pre", "post"]),
        ("epoch", [1, 2, 3]),
        ("where", ["rig1", "rig2", "rig1"]),
        ("subject", ["M1", "m1", "m2"]),
    ],
)
def test_a_column_that_is_plainly_the_users_own_is_named_and_left_alone(column, values, suffix, tmp_path):
    table = table_with(tmp_path, {column: values}, suffix)
    with pytest.warns(sp.SpiderWarning, match=f"column '{column}' is ignored"):
        found = read_session_table(table)
    plain = read_session_table(
        write_rows(tmp_path / "t.tsv", [row.split("\t")[:3] for row in table.read_text().splitlines()])
    )
    assert (found.sessions, found.subjects, found.conditions) == (plain.sessions, None, None)


@pytest.mark.parametrize(
    "columns",
    [
        {"events": ["evnets.tsv"] * 3},
        {"events": ["events.tvs"] * 3},
        {"events": ["trails"] * 3},
        {"events": ["annotations"] * 3, "epoch": ["pre"] * 3},
        {"epoch": ["0.5 -0.2"] * 3},
        {"where": ["lefft"] * 3},
        {"where": ["side=left"] * 3},
        {"condition": ["wake", "", "sleep"]},
        {"condition": ["wake", "<b>x", "sleep"]},
    ],
    ids=str,
)
def test_a_near_miss_is_refused(columns, tmp_path):
    assert main(["check", str(table_with(tmp_path, columns, "_raw.fif"))]) == 1


@pytest.mark.parametrize("columns", [{"where": ["left"] * 3}, {"events": ["left"] * 3}, {"events": [7] * 3}], ids=str)
def test_a_bare_label_of_the_recordings_own_events_still_chooses_them(columns, tmp_path, capsys):
    assert main(["check", str(table_with(tmp_path, columns, "_raw.fif"))]) == 0
    assert capsys.readouterr().out.count("in 10 trials") == 3
