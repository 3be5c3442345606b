import fcntl
import hashlib
import zipfile

import numpy as np
import pytest

from spider_core import InputError
from spider_core.pipeline.downloads.listed_file import ListedFile
from spider_core.pipeline.downloads.settings import DownloadSettings
from spider_core.pipeline.downloads.transfer import fetch, unpack

CONTENT = b"\x93NUMPY" + np.random.default_rng(0).bytes(400_000)
CHECKED = ListedFile("a/file.npy", len(CONTENT), f"md5:{hashlib.md5(CONTENT).hexdigest()}")
UNCHECKED = ListedFile("a/file.npy")


@pytest.fixture
def server(server):
    server.place("file.npy").write_bytes(CONTENT)
    return server


@pytest.fixture
def get(server, tmp_path):
    def get(listed=CHECKED, attempts=2, **options):
        settings = DownloadSettings(attempts=attempts, pause=0, timeout=0.5)
        return fetch(f"{server.url}/file.npy", listed, tmp_path / "data", settings, **options)

    return get


@pytest.mark.parametrize("fault", ["cut", "corrupt", 503, 429, "html", "stall", "mute"])
def test_a_passing_fault_is_retried(server, get, fault):
    server.fail("file", fault)
    path = get()
    assert path.read_bytes() == CONTENT and len(server.requests) == 2
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fault", "cause", "n_requests"),
    [
        ("cut", "was cut", 2),
        ("corrupt", "md5 checksum was", 2),
        (404, "answered 404", 1),
        (503, "answered 503", 2),
        ("html", "error page", 2),
        ("stall", "silent for 0.5 s", 2),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_no_file(server, get, tmp_path, fault, cause, n_requests):
    server.fail("file", *[fault] * 5)
    with pytest.raises(InputError, match=f"file.npy.*{cause}"):
        get()
    assert len(server.requests) == n_requests
    for left in (tmp_path / "data/a").iterdir():
        assert left.name == ".file.npy.part" and CONTENT.startswith(left.read_bytes())


@pytest.mark.parametrize("fault", ["cut", "html"])
def test_faults_are_caught_without_a_checksum(server, get, fault):
    server.fail("file", fault)
    assert get(UNCHECKED).read_bytes() == CONTENT


def test_a_wrong_size_or_format_is_refused_without_a_checksum(server, get):
    with pytest.raises(InputError, match="400006 bytes, not 5"):
        get(ListedFile("file.npy", 5))
    with pytest.raises(InputError, match=r"not a whole \.zip"):
        get(ListedFile("file.zip"))


@pytest.mark.parametrize("second", [[], ["no_range"]])
def test_the_next_run_resumes(server, get, second):
    server.fail("file", "cut", *second)
    with pytest.raises(InputError):
        get(attempts=1)
    assert get(attempts=1).read_bytes() == CONTENT
    assert int(server.requests[1][1].removeprefix("bytes=").rstrip("-")) > 100_000


def test_an_unchecked_file_is_never_joined_from_two_versions(server, get):
    server.fail("file", "cut")
    with pytest.raises(InputError):
        get(UNCHECKED, attempts=1)
    server.place("file.npy").write_bytes(newer := CONTENT[:6] + CONTENT[:5:-1])
    assert get(UNCHECKED).read_bytes() == newer


def test_a_sound_file_is_kept_and_a_damaged_one_replaced(server, get):
    path = get()
    get()
    assert len(server.requests) == 1
    path.write_bytes(CONTENT[::-1])
    assert get().read_bytes() == CONTENT


def test_the_users_copy_is_used_in_place_and_never_changed(server, get, tmp_path):
    (own := tmp_path / "own.npy").write_bytes(CONTENT)
    assert get(copies=[own]).resolve() == own and not server.requests
    own.write_bytes(b"changed")
    with pytest.warns(UserWarning, match="own.npy was not used"):
        assert get(copies=[own]).read_bytes() == CONTENT
    assert own.read_bytes() == b"changed"


@pytest.mark.parametrize("name", ["../out.npy", "a/../../out.npy", "a\\..\\..\\out.npy", "{tmp}/out.npy", ""])
def test_no_name_leads_out_of_the_folder(server, get, tmp_path, name):
    with pytest.raises(InputError, match="could lead out"):
        get(ListedFile(name.format(tmp=tmp_path)))
    assert not server.requests and not (tmp_path / "out.npy").exists()


def test_an_archive_does_not_choose_where_its_members_go(tmp_path):
    (folder := tmp_path / "data").mkdir()
    with zipfile.ZipFile(folder / "cache.zip", "w") as archive:
        archive.writestr("../table.pqt", "rows")
    unpack(folder / "cache.zip", "table.pqt", folder / "table.pqt")
    assert [path.parent for path in tmp_path.rglob("table.pqt")] == [folder]


def test_two_runs_do_not_write_one_file(get, tmp_path):
    (tmp_path / "data/a").mkdir(parents=True)
    with (tmp_path / "data/a/.file.npy.part").open("ab") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="Another run"):
            get()
