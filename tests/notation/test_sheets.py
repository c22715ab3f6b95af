"""Tables of answers as people save them read the same as a clean one."""

import csv
import io
import locale

import pytest

from symdp import InputError, SymdpWarning
from symdp.notation.decoding import read_text
from symdp.notation.sheets import read_sheet

CLEAN = 'name,answer\nZoë,"c = k/2, k’ = k/2"\nB,c = k²\n'
ROWS = [["Zoë", "c = k/2, k’ = k/2"], ["B", "c = k²"]]


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "utf-8")

    def read(data, encoding=None):
        (tmp_path / "answers.csv").write_bytes(data)
        return read_text(tmp_path / "answers.csv", encoding)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_in_any_form(encoding, line_end, saved):
    assert saved(CLEAN.replace("\n", line_end).encode(encoding)) == CLEAN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(CLEAN, "cp1252"), ("answer\nc = (1 – αβ) k^α\n", "cp1253"), ("name,answer\nгруппа один,c = k\n", "cp1251")],
)
def test_a_code_page_is_guessed_aloud(text, encoding, saved):
    with pytest.warns(SymdpWarning, match=f"read as {encoding}, .* line 2"):
        assert saved(text.encode(encoding)) == text


def test_a_stray_byte_spoils_only_itself(saved):
    with pytest.warns(SymdpWarning, match="line 4"):
        assert saved(CLEAN.encode() + b"\xe9") == CLEAN + "\ufffd"


def test_a_named_encoding_and_files_that_are_not_text(saved):
    assert saved("Łódź".encode("cp1250"), "cp1250") == "Łódź"
    for data, encoding, message in [
        (b"PK\x03\x04", None, "workbook"),
        (b"a", "klingon", "not an encoding"),
        (b"\xe9", "utf-8", "not utf-8 text"),
    ]:
        with pytest.raises(InputError, match=message):
            saved(data, encoding)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "name;answer\nZoë;c = k/2, k’ = k/2\nB;c = k²",
        "name\tanswer\nZoë\tc = k/2, k’ = k/2\nB\tc = k²",
        'NAME, Answer \nZoë, "c = k/2, k’ = k/2" \nB, c = k²',
        'sep=,\nname,Your answer:,,\n,,,\nZoë,"c = k/2, k’ = k/2",,\n\nB,c = k²,,\n',
        "Answers\n\n" + CLEAN,
        "Answers, week 3\n" + CLEAN,
        "Answers for beta = 0.9;\n" + CLEAN,
        CLEAN.replace("\nB", "\nname,answer\nB"),
    ],
)
def test_layouts(text):
    sheet = read_sheet(text)
    assert (sheet.rows, sheet.column) == (ROWS, 1)


def test_an_answer_without_quotation_marks_is_kept_whole():
    assert read_sheet("name,answer\nA,c = k/2,k' = k\nB\n").answers == ["c = k/2,k' = k", ""]
    assert read_sheet("answer\nc = 0,5 k; k' = k\n").answers == ["c = 0,5 k; k' = k"]


def test_a_huge_cell_is_one_row_like_any_other():
    limit = csv.field_size_limit()
    assert list(map(len, read_sheet(f"answer\n{'k' * 200_000}\nc").answers)) == [200_000, 1]
    assert csv.field_size_limit() == limit


def test_choosing_the_column():
    assert read_sheet("correct answer,answer\na,b").answers == ["b"]
    assert read_sheet("name,Q 1,Q 2\nA,a,b", "q 2").answers == ["b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,answer 1,answer 2\nA,a,b", '"answer 1" or "answer 2"'),
        ("answer,Answer\na,b", "Name one with --column"),
        ("A,c = k\n", 'no column is headed "answer"'),
        ("\n", "empty"),
        ("answer,name\nc = 0,5 k,A", "line 2 has 3 cells"),
        ('name,answer\nA,c = k\nB,"c = k\nC,c = k', "quotation mark in line 3"),
    ],
)
def test_doubt_gets_a_message(text, message):
    with pytest.raises(InputError, match=message):
        read_sheet(text)


def test_no_cell_is_a_formula_in_a_spreadsheet():
    sheet = read_sheet('@name,answer\n=1+1,-c = k\n"\t+1","a;=1"')
    text = sheet.with_columns(["reason"], [["=2"], ['"x"']])
    rows = [["'@name", "answer", "reason"], ["'=1+1", "'-c = k", "'=2"], ["'\t+1", "a;=1", '"x"']]
    assert list(csv.reader(io.StringIO(text))) == rows
    assert '"a;=1"' in text
    assert read_sheet(text).answers == sheet.answers
