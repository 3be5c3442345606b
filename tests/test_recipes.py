"""Each recipe of "How to add" in docs/architecture.md, followed in a copy of the project."""

import os
import re

import numpy as np
import pytest

import spider_core as sp
from tests.helpers import NAMES, ROOT, driven, spider, write_rows
from tests.workflow.test_faults import copy_of_the_project

pytestmark = pytest.mark.slow
READER = """
import numpy as np
from spider_core.notices import Notice
from spider_core.recording.editing import noted
from spider_core.recording.session import Recording

def read(request):
    recording = Recording.from_signals(np.fromfile(request.path).reshape(-1, 3), 100, ["x1", "x2", "x3"])
    return noted(recording, Notice("toy_warning", "A toy was read."))
"""
ESTIMATOR = """
from spider_core.inference.per_session import ESTIMATOR as Baseline

class Toy(Baseline):
    def refit(self, *arguments, **options):
        return super().refit(*arguments, **options)

ESTIMATOR = Toy
"""
STEP = """
from spider_core.io.storage import load
from spider_core.io.tables import write_result_table

def count_edges(significance, table, seed):
    write_result_table(table, ["content", "seed"], [[load(significance).content, seed]])
"""


def test_a_reader_an_estimator_a_measure_a_warning_and_a_step(tmp_path):
    copy_of_the_project(tmp_path)
    package = tmp_path / "spider_core"

    def insert(file, after, text):
        old = (package / file).read_text()
        assert after in old
        (package / file).write_text(old.replace(after, after + text, 1))

    (package / "io/readers/toy.py").write_text(READER)
    insert("io/formats.py", "_BY_SUFFIX = {", '".toy": "toy", ')
    insert("notices.py", "# Others\n", '"toy_warning": Gravity.INFORMATION,')
    (package / "inference/toy.py").write_text(ESTIMATOR)
    insert("settings.py", "METHODS = {", '"toy": Method("toy", _ENTRYWISE_STEPS),')
    with (package / "measures/catalogue.py").open("a") as catalogue:
        catalogue.write('MEASURES["toy"] = MEASURES["dtf"]\n')
    insert("pipeline/config.py", "MeasureName = Literal[", '"toy", ')
    (package / "pipeline/jobs/count_job.py").write_text(STEP)
    (rule,) = re.findall(r"```text\n(rule .*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    with (tmp_path / "workflow/rules/flow.smk").open("a") as rules:
        rules.write(f"\n\n{rule}")
    insert("pipeline/plan.py", "names = [", '"count.tsv", ')

    driven().tofile(tmp_path / "a.toy")
    table = write_rows(tmp_path / "t.tsv", [("session", "path"), ("a", "a.toy")])
    settings = ("--set", "method=toy", "measures=toy", "n_null=0", "seed=7")
    spider(
        "run",
        table,
        "--out",
        "out",
        *settings,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        afresh=True,
    )
    out = tmp_path / "out"
    assert "edge significance\t7" in (out / "count.tsv").read_text() and "A toy" in (out / "report.html").read_text()
    assert sp.load(out / "flow.nc").method == "toy" and sp.load(out / "flow.nc").source.values.tolist() == NAMES
    assert np.isfinite(sp.load(out / "measures.nc").toy).all()
