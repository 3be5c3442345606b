import re

import pytest

from spider_core import limits
from spider_core.pipeline.check import check_sessions
from spider_core.pipeline.cost import Machine, describe_cost
from spider_core.pipeline.launch import gather_config
from spider_core.pipeline.plan import own_study
from tests.helpers import driven, write_rows

ONE_CORE = Machine(1, 1.0)


def times(folder, groups, *settings, machine=ONE_CORE):
    """The seconds that are announced, for sessions that each hold one group of nodes."""
    for i, names in enumerate(groups):
        rows = [",".join(map(str, row[: len(names)])) for row in driven(seed=i)]
        (folder / f"s{i}.csv").write_text("\n".join([",".join(names), *rows]))
    rows = [(f"s{i}", f"s{i}.csv", 100) for i in range(len(groups))]
    plan = own_study(gather_config(write_rows(folder / "s.tsv", [("session", "path", "fs"), *rows]), None, settings))
    text = "\n".join(describe_cost(plan, check_sessions(plan, plan.sessions), machine))
    return [float(value) * {"s": 1, "min": 60}[unit] for value, unit in re.findall(r": (\d+) (s|min)\b", text)]


def test_the_time_follows_the_machine(tmp_path):
    one, slow, two = (
        times(tmp_path, ["abc", "abc"], machine=Machine(*machine))[0] for machine in ((1, 1), (1, 3), (2, 1))
    )
    assert slow == pytest.approx(3 * one, abs=2)  # each is rounded to a second
    assert one / 2 < two < one


def test_the_joint_model_gets_a_time_of_its_own_only_where_the_data_decide(tmp_path, monkeypatch):
    usual, with_joint = times(tmp_path, ["ab", "bc"])
    assert with_joint > 2 * usual
    assert len(times(tmp_path, ["abc", "abc"])) == 1
    assert times(tmp_path, ["ab", "bc"], "method=paper") == times(tmp_path, ["ab", "bc"], "method=stitch") == [usual]
    assert times(tmp_path, ["ab", "bc"], "n_null=0") < [usual]
    (certain,) = times(tmp_path, ["ab", "bc"], "method=joint")
    assert times(tmp_path, ["ab", "bc"], "method=auto") == [usual, certain]
    monkeypatch.setattr(limits, "MOST_JOINT_NODES", 2)
    assert times(tmp_path, ["ab", "bc"]) == [usual]
