import openpyxl
import pytest

import spider_core as sp
from spider_core.io.tables import parse_number, write_table
from spider_core.pipeline.config import Config
from spider_core.pipeline.launch import gather_config
from spider_core.pipeline.session_table import Source, read_sessions

CLEAN = "session,path,fs,start\n007,é a.npy,512.5,\nNA,b.npy,100,1.5\nNA,c.npy,100,\n"
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".5", ",5").encode(),
    "title and blanks": ("My study, 2026\n\n" + CLEAN.replace("\nNA,b", "\n,,,\nNA,b") + "\n").encode(),
    "case and spaces": CLEAN.replace("session,path,fs", " Session , PATH,Fs").encode(),
    "notes": CLEAN.replace("start\n", "start,comment\n").replace("1.5", '1.5,"a, b"').encode(),
}


def expected(folder):
    return {
        "007": [Source(str(folder / "é a.npy"), fs=512.5)],
        "NA": [Source(str(folder / "b.npy"), fs=100, start=1.5), Source(str(folder / "c.npy"), fs=100)],
    }


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(form, tmp_path):
    (tmp_path / "t.csv").write_bytes(FORMS[form])
    assert read_sessions(tmp_path / "t.csv") == expected(tmp_path)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Title"],
        ["session", "path", "fs", "start"],
        ["007", "é a.npy", 512.5],
        ["NA", "b.npy", 100, 1.5],
        ["NA", "c.npy", 100],
    ):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert read_sessions(tmp_path / "t.xlsx") == expected(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("session,path\n../x,a\n.y,b\n", r"(?s)'\.\./x', line 2.*'\.y', line 3"),
        ("session,file\na,b\n", "needs a header row"),
        ("session,path,end\na,b,1\n", "Did you mean 'stop'"),
        ("session,path,chanels\na,b,c\n", "Did you mean 'channels'"),
        ("session,path,start (s)\na,b,1\n", "Did you mean 'start'"),
        ("session,path\n", "no rows"),
        ("session,path\na,\n", "path is empty"),
        ("session,path\na,x\nA,y\n", "letter case"),
        ("session,path\na,x\na,x\n", "repeats"),
        ("session,path,fs\na,x,512,5\n", "more cells"),
        ("session;path;fs\na;x;30.000\n", "two ways"),
        ("session,path,fs\na,x,1 kHz\n", "line 2, column fs: '1 kHz' is not a number"),
        ("session,path,start,stop\na,x,5,2\n", "before stop"),
        ('session,path\na,"x\nb,y\n', "quote"),
        ("session,path\n" + "a,b\n" * 100_001, "100,000 rows"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.slow
def test_faulty_tables_are_refused(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(sp.InputError, match=message):
        read_sessions(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("text", "number"),
    [("0,125", 0.125), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("30 000", 3e4), ("1,000,000", 1e6), ("1e3", 1e3)],
)
def test_numbers(text, number):
    assert parse_number(text) == number


def test_written_text_is_not_a_formula(tmp_path):
    write_table(tmp_path / "t.tsv", ["a", "b"], [["=1+1", -0.5]])
    assert (tmp_path / "t.tsv").read_text() == "a\tb\n'=1+1\t-0.5\n"


def test_config_files_and_assignments(tmp_path):
    (tmp_path / "c.yaml").write_bytes("window: 2\r\nnull: swap\r\npenalty: 1e-2\r\n".encode("utf-16"))
    config = gather_config(tmp_path, tmp_path / "c.yaml", ["window=4", "bands={theta: [4, 8]}"])
    assert (config.window, config.null, config.penalty, config.bands) == (4, "swap", 0.01, {"theta": (4, 8)})
    nested = gather_config(tmp_path, None, ["selection={min_sessions: 2}", "selection.threshold=0.2"]).selection
    assert (nested.threshold, nested.min_sessions) == (0.2, 2)
    with pytest.raises(sp.InputError, match="Did you mean 'threshold'"):
        gather_config(tmp_path, None, ["selection.treshold=0.2"])
    with pytest.raises(sp.InputError, match="Did you mean 'max_frequency'"):
        Config.checked({"max_freq": 80})
