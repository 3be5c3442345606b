import os
import resource
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
KERNEL = """
from spider_core.inference.compiled import compiled

@compiled
def doubled(x):
    return 2 * x

print(doubled(21), len(doubled.stats.cache_hits))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home/cache")}
    command = [sys.executable, tmp_path / "kernel.py"]
    return lambda **options: subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, **options)


def printed(process):
    """The result, and how often the cache was used."""
    return process.communicate()[0].split()


def test_jobs_that_start_together_leave_a_cache_that_the_next_one_uses(start):
    assert [printed(process)[0] for process in [start() for _ in range(3)]] == ["42"] * 3
    assert printed(start()) == ["42", "1"]


def test_a_read_only_install_caches_at_home_or_else_does_without(start, tmp_path):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even root
    (tmp_path / "home").touch()
    assert printed(start()) == ["42", "0"]
    (tmp_path / "home").unlink()
    assert [printed(start()) for _ in range(2)] == [["42", "0"], ["42", "1"]]


def test_a_full_disk_or_a_damaged_cache_costs_only_time(start, tmp_path):
    assert printed(start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))) == ["42", "0"]
    assert printed(start()) == ["42", "0"]
    for file in tmp_path.glob("__pycache__/*.nb[ci]"):
        file.write_bytes(file.read_bytes()[:200])
    assert [printed(start()) for _ in range(2)] == [["42", "0"], ["42", "1"]]
