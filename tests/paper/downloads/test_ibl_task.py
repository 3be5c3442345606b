from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spider_core as sp
from spider_core.paper.downloads.ibl_choice import choose_sessions, count_within
from spider_core.paper.downloads.ibl_listing import write_release_table
from spider_core.paper.downloads.ibl_task import download_chosen, write_sessions
from spider_core.paper.downloads.listings import paper_sessions
from spider_core.paper.downloads.public_studies import release_table
from spider_core.pipeline.config import Config
from spider_core.pipeline.plan import own_study
from tests.stand_ins import ibl

CONDITIONS = {"correct": "feedbackType=1", "error": "feedbackType=-1"}


def choose(services, **task):
    choose_sessions(services.settings(ibl_task=task), "chosen.tsv", "left_out.tsv")
    return pd.read_table("chosen.tsv", index_col="session")


def test_sessions_are_chosen_without_their_spikes_and_then_cut_into_conditions(start):
    services = start("ibl")
    areas = {
        one.name: set(one.paper_areas) for one in paper_sessions() if one.name in services.config["ibl"]["sessions"]
    }
    assert set(choose(services, areas=["HPF", "APN"], at_least=1).index) == set(areas)
    chosen = choose(services, areas=["VIS", "APN"])
    assert set(chosen.index) == {name for name, own in areas.items() if "APN" in own and own & {"VISam", "VISp"}}
    assert all(set(chosen.areas[name].split(",")) == areas[name] for name in chosen.index)
    assert not [path for path, _ in services.server.requests if "spikes" in path]
    for task, cause in (({"areas": "VISpp"}, "Did you mean"), ({"areas": "APN", "min_units": 99}, "too few good")):
        with pytest.raises(sp.InputError, match=cause):
            choose(services, **task)

    config = services.settings(ibl_task={"conditions": CONDITIONS})
    services.server.fail("spikes.times", 404, 404)
    with pytest.raises(sp.InputError, match=r"(?s)answered 404.*remove its row"):
        download_chosen("chosen.tsv", config, "downloads.json")
    services.server.fail("spikes.times", "cut", "html")
    download_chosen("chosen.tsv", config, "downloads.json")
    write_sessions("downloads.json", config, "sessions.tsv")
    plan, name = own_study(Config(sessions="sessions.tsv")), chosen.index[0]
    assert plan.comparisons == (("error", "correct"),) and plan.subjects[f"{name}@error"] == chosen.subject[name]
    errors = ibl.trials_table(40).query("feedbackType == -1").stimOn_times.to_numpy()
    np.testing.assert_allclose(sp.read(**plan.sources(f"{name}@error")[0]).intervals, np.c_[errors, errors + 1])
    for task in ({"conditions": {"a": "feedback=1"}}, {"conditions": {"a": "feedbackType=7"}}, {"events": "cue"}):
        with pytest.raises(sp.InputError, match="no session has trials"):
            write_sessions("downloads.json", services.settings(ibl_task=task), "sessions.tsv")


def test_the_release_is_searched_unless_sessions_are_named(start):
    services = start("ibl")
    del services.config["ibl"]["sessions"]
    write_release_table(config := services.settings(), str(release_table(config)))
    assert len(choose(services, areas="grey")) == 3 and Path("left_out.tsv").read_text().count("\n") == 1


def test_areas_are_counted_as_in_the_ibls_own_tables(data):
    clusters = pd.read_parquet(data / "ibl/clusters_bwm_147.pqt").query("label == 1")
    divisions = ["Isocortex", "HPF", "TH", "MB", "CNU"]
    counts = count_within(clusters.atlas_id.to_numpy(), [*divisions, "CA1", "VISp"])
    assert [counts[name] for name in divisions] == clusters.cosmos_acronym.value_counts()[divisions].tolist()
    assert counts["CA1"] == (clusters.acronym == "CA1").sum() > 0
    assert counts["VISp"] == clusters.acronym.str.match(r"VISp\d").sum()
