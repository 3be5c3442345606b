import os
import queue
import resource
import subprocess
import sys
from functools import partial

import pytest

from spider_core.pipeline import workers


@pytest.fixture
def idle(monkeypatch):
    monkeypatch.setattr(workers, "_idle", queue.LifoQueue())
    monkeypatch.setattr(workers, "_NEEDED_FIRST", ())
    yield
    workers.end_idle()


def test_tasks_stay_in_this_process_unless_workers_wait(idle):
    assert list(workers.shared_out([os.getpid])) == [os.getpid()]
    workers.start_early(2)
    assert os.getpid() not in list(workers.shared_out([os.getpid] * 4))


def test_results_keep_their_order_and_a_failure_is_raised_here(idle):
    workers.start_early(2)
    assert list(workers.shared_out([partial(int, str(i)) for i in range(20)])) == list(range(20))
    with pytest.raises(ValueError, match="seven"):
        list(workers.shared_out([partial(int, "seven")]))


def test_a_workers_time_counts_towards_the_command_that_started_it():
    script = """
import functools, timeit
from spider_core.pipeline import workers
workers.start_early(1)
task = "while time.process_time() < 2: pass", "import time"
list(workers.shared_out([functools.partial(timeit.timeit, *task, number=1)]))
"""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-c", script], check=True)
    assert sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before > 1.9
