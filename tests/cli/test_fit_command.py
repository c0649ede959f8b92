"""Tables in and out of `fit`."""

import json

import numpy as np
import pytest
import tifffile
from support import run

from splinedenoise import FileError, fit, read_image
from splinedenoise.files.tables import read_table

ROWS = np.array([[0.5, 1, -2.25], [1.5, 3, 1200.5], [2, 2.5, 4], [3, 0.25, 0.001]])
CLEAN = "x,y,h\n0.5,1,-2.25\n1.5,3,1200.5\n2,2.5,4\n3,0.25,1e-3\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, decimal=None):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(str(path), decimal)
    columns = table.filled_columns()
    return [table.header[k] for k in columns], *table.numbers(columns)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        GERMAN.replace("1200", "1.200"),
        GERMAN.replace(";", " "),
        GERMAN.replace(";", "\t").encode("utf-16"),
        "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.split()),
        "sep=;\r\n" + GERMAN.replace("\n", "\r\n"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16-be"),
        ("Höhe über See, 2024\n\n" + CLEAN).encode("cp1252"),
        "Survey,,\n,,\n" + CLEAN.replace("\n", ",\n,,\n"),
        CLEAN.replace("h\n", "h\n(m),(m),(m)\n"),
        CLEAN.replace(",", ", ").replace("\n", "\r"),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-2", "\u22122"),
    ],
)
def test_tables_as_people_save_them(tmp_path, content):
    names, rows, skipped = read(tmp_path, content)
    assert (names, skipped) == (["x", "y", "h"], 0)
    np.testing.assert_array_equal(rows, ROWS)


@pytest.mark.parametrize("title", ["", "Run 7\n"])
def test_no_header_loses_no_row(tmp_path, title):
    names, rows, _ = read(tmp_path, title + CLEAN[6:])
    assert names == [""] * 3
    np.testing.assert_array_equal(rows, ROWS)


def test_row_numbers_are_no_coordinate(tmp_path):
    numbered = "\n".join(f"{k or ''},{line}" for k, line in enumerate(CLEAN.split()))
    with pytest.warns(UserWarning, match="row numbers"):
        np.testing.assert_array_equal(read(tmp_path, numbered)[1], ROWS)


def test_a_column_of_words_is_left_out(tmp_path):
    labelled = "\n".join(f"P{k},{line}" for k, line in enumerate(CLEAN.split()))
    with pytest.warns(UserWarning, match="column P0 holds words"):
        np.testing.assert_array_equal(read(tmp_path, labelled)[1], ROWS)


def test_rows_with_missing_values_are_counted(tmp_path):
    _, rows, skipped = read(tmp_path, "NA,1,2\n" + CLEAN[6:] + "1,,2\n#N/A,2,2\n5,6\n")
    assert skipped == 4
    np.testing.assert_array_equal(rows, ROWS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\n1,2,abc\n", "line 7: 'abc' in column h is not a number"),
        ("1,2,3x\n" + CLEAN[6:], "line 1: '3x'"),
        (CLEAN + "1,2,inf\n", "line 6"),
        (CLEAN + "1,2,3,4\n", "line 6: 4 cells"),
        (CLEAN + "Total\n", "line 6"),
        (CLEAN + '1,"2,3\n4,5,6\n', "line 6: a quote"),
        (GERMAN + "1;2;3.5\n", "line 6: .* decimal mark"),
        ("1\t1,200\n2\t3,400\n", "line 1: is the comma in 1,200 a decimal mark"),
        ("x,y,cost\n1,2,EUR 3\n2,1,EUR 4\n", "line 2: 'EUR 3'"),
        ("", "empty"),
        ("x,y\n", "no numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00", "not a text table"),
    ],
)
def test_what_is_unreadable_is_named(tmp_path, content, message):
    with pytest.raises(FileError, match=f"table.csv: .*{message}"):
        read(tmp_path, content)


def test_a_given_decimal_mark_settles_the_doubt(tmp_path):
    assert read(tmp_path, "1\t1,200\n2\t3,400\n", ",")[1][0, 1] == 1.2
    assert read(tmp_path, "1\t1,200\n2\t3,400\n", ".")[1][0, 1] == 1200


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").write_text(CLEAN + "1,1,\n")
    return tmp_path


def test_every_output_holds_the_librarys_result(here):
    spline = fit(ROWS[:, :2], ROWS[:, 2], mesh=(4, 3))
    for name in ("out.csv", "out.npy", "out.tif"):
        report = json.loads(run("fit", "in.csv", name, "--mesh", "4,3", "--json", "--plot", "plot.png").stdout)
    assert (report["points"], report["skipped"], report["mesh"], report["lambda"]) == (4, 1, [4, 3], spline.smoothing)
    np.testing.assert_array_equal(np.load("out.npy"), spline.values)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), spline.values)
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 2], spline(table[:, :2]))
    assert read_image("plot.png").colour.std() > 10


def test_columns_and_at_go_by_name(here):
    (here / "at.csv").write_text("label;y;h\na;1,5;3\nb;9;0\n")
    result = run("fit", "in.csv", "-", "--columns", "H,2,x", "--at", "at.csv")
    expected = fit(ROWS[:, [2, 1]], ROWS[:, 0])([[3, 1.5], [0, 9]])
    assert result.stdout == f"h,y,x\n3.0,1.5,{expected[0]}\n0.0,9.0,{expected[1]}\n"
    assert "1 row of --at outside the box" in result.stderr


def test_a_lone_column_of_decimal_commas_is_one_column(here):
    (here / "in.csv").write_text("0,5;1\n1,5;2\n2,5;3\n")
    (here / "at.csv").write_text("1,25\n2,5\n")
    assert [line.split(",")[0] for line in run("fit", "in.csv", "-", "--at", "at.csv").stdout.split()] == [
        "x",
        "1.25",
        "2.5",
    ]


def test_names_never_become_formulas(here):
    (here / "in.csv").write_text(CLEAN.replace("x,y,h", r"=cmd(),@y,$\bad{$"))
    assert run("fit", "in.csv", "-", "--mesh", 2, "--plot", "plot.svg").stdout.startswith("'=cmd(),'@y,$\\bad{$\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [(["in.csv"], "also an input"), (["out.xls"], "must be .csv"), (["o.csv", "--columns", "x,q"], "no column 'q'")],
)
def test_refusals(here, words, message):
    assert message in run("fit", "in.csv", *words, status=1).stderr
    assert [path.name for path in here.iterdir()] == ["in.csv"]
