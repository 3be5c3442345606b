"""envs/run on file systems whose locks differ from a local disk's. Nothing is installed."""

import errno
import fcntl
import os
import runpy
import shutil

import pytest

from tests.helpers import ROOT


def as_on_nfs(file, operation):
    if fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")


def without_locks(file, operation):
    raise OSError(errno.ENOSYS, "Function not implemented")


@pytest.mark.parametrize(("flock", "warns"), [(as_on_nfs, False), (without_locks, True)])
def test_the_first_command_sets_up(tmp_path, monkeypatch, capsys, flock, warns):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    main, done = runpy.run_path(str(tmp_path / "envs/run"))["main"], []
    main.__globals__["install"] = lambda stamp: done.append("install")
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(os, "execvp", lambda name, words: done.append(name))
    monkeypatch.setattr("sys.argv", ["envs/run", "snakemake"])
    main()
    assert done == ["install", "snakemake"] and ("no locks" in capsys.readouterr().err) == warns


def test_without_wheels_for_the_pins_the_ranges_are_installed(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    (tmp_path / ".venv").mkdir()
    install, steps = runpy.run_path(str(tmp_path / "envs/run"))["install"], []

    def call(step, **_):
        steps.append(step)
        return int("--requirement" in step or step[-1].endswith("[vendors]"))

    monkeypatch.setattr("subprocess.call", call)
    install("stamp")
    assert any(step[-2:] == ["--editable", str(tmp_path)] and "--no-deps" not in step for step in steps)
    assert "ranges of pyproject.toml" in capsys.readouterr().err and (tmp_path / ".venv/spider.stamp").exists()
    assert "mkdocs" not in (ROOT / "envs/requirements.txt").read_text()
