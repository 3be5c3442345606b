import resource

import numpy as np
import pytest

import spider_core as sp
from spider_core import limits
from spider_core.pipeline.session_table import read_sessions
from tests.helpers import driven, spectrum_of, spider, write_rows


def test_too_many_nodes_or_frequencies_are_refused_with_the_setting_to_change():
    size = limits.MAX_NODES + 1
    with pytest.raises(sp.InputError, match=r"2,001 nodes.* GB.*Group channels into areas"):
        spectrum_of(np.broadcast_to(0.5, (1000, size)), names=range(size))
    with pytest.raises(sp.InputError, match=r"limit is 65,537 frequencies. Lower max_frequency"):
        sp.cross_spectrum(sp.Recording.from_spikes([[1.0], [2.0]], [(0, 1e4)], ["a", "b"]), 1000, max_frequency=1e5)


@pytest.mark.slow
def test_oversized_tables_are_refused(tmp_path):
    table = write_rows(tmp_path / "t.tsv", [("session", "path"), *[("a", "b")] * (limits.MAX_TABLE_ROWS + 1)])
    with pytest.raises(sp.InputError, match="over 100,000 rows"):
        read_sessions(table)
    with table.open("wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)
    with pytest.raises(sp.InputError, match="limit is 20 MiB"):
        read_sessions(table)


@pytest.mark.slow
def test_a_study_beyond_a_memory_cap_is_refused_before_any_job(tmp_path):
    np.save(tmp_path / "wide.npy", np.tile(driven(2000).astype(np.float32), 300))
    table = write_rows(tmp_path / "t.tsv", [("session", "path", "fs"), ("wide", "wide.npy", 1000)])

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)

    printed = spider("run", table, "--out", tmp_path / "out", succeeds=False, preexec_fn=cap)
    assert "900 nodes at 501 frequencies need about" in printed and "3.0 GB can be used" in printed
    assert "Lower max_frequency" in printed and not (tmp_path / "out/logs").exists()
