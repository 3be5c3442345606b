import re

import pytest

from spider_core.pipeline.check import check_sessions
from spider_core.pipeline.cost import Machine, describe_cost
from spider_core.pipeline.launch import gather_config
from spider_core.pipeline.plan import own_study
from tests.helpers import driven, write_rows

ONE_CORE = Machine(1, 1.0)


def announced(folder, groups, *settings, machine=ONE_CORE):
    """The cost of sessions that each hold one group of nodes."""
    for i, names in enumerate(groups):
        rows = [",".join(map(str, row[: len(names)])) for row in driven(seed=i)]
        (folder / f"s{i}.csv").write_text("\n".join([",".join(names), *rows]))
    rows = [(f"s{i}", f"s{i}.csv", 100) for i in range(len(groups))]
    plan = own_study(gather_config(write_rows(folder / "s.tsv", [("session", "path", "fs"), *rows]), None, settings))
    return "\n".join(describe_cost(plan, check_sessions(plan, plan.sessions), machine))


def times(*study, **options):
    text = announced(*study, **options)
    return [float(value) * {"s": 1, "min": 60}[unit] for value, unit in re.findall(r": (\d+) (s|min)\b", text)]


@pytest.mark.slow
def test_the_time_follows_the_machine(tmp_path):
    one, slow, two = (
        times(tmp_path, ["abc"] * 20, machine=Machine(*machine))[0] for machine in ((1, 1), (1, 3), (2, 1))
    )
    assert slow == pytest.approx(3 * one, abs=2)  # each is rounded to a second
    assert one / 2 < two < one


@pytest.mark.slow
def test_the_time_follows_the_work_and_names_the_joint_model_where_it_may_be_tried(tmp_path):
    many = ["ab", "bc"] * 20
    assert times(tmp_path, many[:2]) < times(tmp_path, many) < times(tmp_path, many, "n_null=100000")
    assert "joint model" in announced(tmp_path, ["ab", "bc"])
    assert "joint model" in announced(tmp_path, ["abc", "abc"], "method=auto")
    assert "joint model" not in announced(tmp_path, ["abc", "abc"]) + announced(tmp_path, ["ab", "bc"], "n_null=0")
