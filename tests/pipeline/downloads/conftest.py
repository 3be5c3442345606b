import pytest

from tests.stand_ins.server import serving


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with serving(tmp_path / "served") as server:
        yield server
