import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gclean_dist.errors import InputError
from gclean_dist.formats import read_observation
from gclean_dist.formats.inputs.columns import is_known
from gclean_dist.formats.text import TextTable, plain_cells, read_numbers, records, sniff
from tests.formats import made


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    t, xyz = made.noise(step=400.0)
    xyz[:, 500:520] = np.nan
    path = made.csv(tmp_path_factory.mktemp("text") / "clean.csv", t, xyz)
    return path.read_text(), read_observation(np.column_stack([t, *xyz])).fingerprint


def european(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


def with_header(header):
    return lambda text: text.replace("t,X,Y,Z\n", header)


def by_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def grouped_times(text):
    return re.sub(r"(?m)^\d+", lambda m: f"{int(m[0]):,}".replace(",", "."), european(text))


MESSES = {
    "upper case": str.upper,
    "no header": with_header(""),
    "header as a comment": with_header("# made today\n# t X Y Z\n"),
    "title": with_header("A year of TDI, 2026\nRows:,2160,,\n\nTime (s),TDI X,TDI Y,TDI Z\n"),
    "row of units": with_header("t,X,Y,Z\ns,1,1,1\n"),
    "row of dashes": with_header("t,X,Y,Z\n-,,,\n"),
    "both decimal marks": lambda text: european(text).replace("\n4000;", "\n4000.0;"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: "t [s]" + text[1:].replace(",", "   "),
    "decimal comma": european,
    "decimal comma and spaces": lambda text: european(text, " "),
    "decimal comma in quotes": by_line(lambda line: '"' + european(line, '","') + '"'),
    "marks between thousands": grouped_times,
    "empty rows": lambda text: text.replace("\n4000,", "\n\n,,,\n \n4000,") + ",,,\n\n",
    "empty cells": lambda text: text.replace("nan", ""),
    "spreadsheet gaps": lambda text: text.replace("nan", "#N/A"),
    "trailing separator": by_line(lambda line: line + ","),
    "trailing separator, no header": lambda text: text[8:].replace("\n", ",\n"),
    "reversed": by_line(lambda line: ",".join(line.split(",")[::-1])),
    "another column": by_line(lambda line: line + ",remark"),
    "typography": lambda text: text.replace("-", "−"),
    "Fortran": lambda text: text.replace("e-", "D-"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "header again": lambda text: text.replace("\n1200,", "\nt,X,Y,Z\n1200,"),
    "header again, far down": lambda text: text.replace("\n400000,", "\n# t X Y Z\n400000,"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
}


@pytest.mark.parametrize("mess", MESSES)
def test_messy_text_reads_like_clean(mess, clean, tmp_path):
    path = tmp_path / "messy.txt"
    path.write_bytes(MESSES[mess](clean[0]).encode())
    assert read_observation(path).fingerprint == clean[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(encoding, clean, tmp_path):
    path = tmp_path / "encoded.csv"
    path.write_bytes(("Données à 400 s\n" + clean[0]).encode(encoding))
    assert read_observation(path).fingerprint == clean[1]


@pytest.mark.parametrize(
    ("mess", "cause"),
    [
        (lambda text: text.replace(".", ","), "line 2: has 7 cells, not 4"),
        (lambda text: text.replace("\n4000,", "\nabout 4000,"), "line 12: 'about 4000' is not a"),
        (lambda text: text.replace("\n4000,", "\n#REF!,"), "line 12: '#REF!' is not a number"),
        (with_header("O,1e-22,1e-22,1e-22\n"), "line 1: 'O' is not a number"),
        (lambda text: text + "864000,1e-22,1e-22,\n864400,1e-22,1e-22,\n", "unequal: Z"),
        (lambda text: text.replace("\n4000,", "\n# t Z Y X\n4000,"), "line 12: is a second header"),
        (with_header("-400,1e-22,1e-22,1e-22\nt,X,Y,Z\n"), "line 1: is a row above the header"),
        (with_header("O,1e-22,1e-22,1e-22\n" * 2), "line 1: 'O' is not a number"),
        (with_header("when,one,two,three\n"), "needs the columns"),
        (with_header("t [fortnights],X,Y,Z\n"), "unknown unit"),
    ],
)
def test_what_is_ambiguous_is_refused(mess, cause, clean, tmp_path):
    path = tmp_path / "doubtful.csv"
    path.write_text(mess(clean[0]))
    with pytest.raises(InputError, match=cause):
        read_observation(path)


def numbers(path, content):
    path.write_text(content)
    table = sniff(path, is_known)
    return read_numbers(table, range(table.width))


@pytest.mark.parametrize(
    "content", ["A,E\n3,4\n,\n1,2\n", "X\n3e-22\n\n1e-22\n", 'X\n3e-22\n""\n1e-22\n']
)
def test_an_empty_row_does_not_shift_a_series_without_times(content, tmp_path):
    with pytest.raises(InputError, match="line 3: is empty, in a table without times"):
        numbers(tmp_path / "a.csv", content)


@pytest.mark.parametrize("header", ["A,E\n", ""])
def test_missing_first_samples_are_rows_and_blank_lines_are_not(header, tmp_path):
    values = numbers(tmp_path / "a.csv", header + "NA,NA\nNA,NA\n3,4\n\n1,2\n,\n")
    np.testing.assert_array_equal(values, [[np.nan, np.nan, 3, 1], [np.nan, np.nan, 4, 2]])


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from(",;\t| "),
    st.lists(
        st.lists(st.sampled_from(["1.5", "-2e-3", "7", "", "---", "1 2"]), max_size=3), min_size=1
    ),
)
@example(",", [["1.5", "7"], ["-2e-3", "7"]])
def test_lines_of_bare_numbers_are_split_as_any_others(separator, rows):
    table = TextTable(Path(), "utf-8", separator, width=2)
    lines = [separator.join(row) + "\r\n" for row in rows]
    cells = plain_cells(table, lines)
    if all(len(row) == 2 and {*row} <= {"1.5", "-2e-3", "7"} for row in rows):
        assert cells == [cell for _, row in records(table, lines, 0) for cell in row]
    elif separator != " ":  # with which "1 2" is two cells
        assert cells is None
