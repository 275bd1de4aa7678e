import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

from gclean_dist.errors import InputError
from gclean_dist.formats import read_source_list
from gclean_dist.formats.text import CHUNK_LINES
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.parameters import LDC_COLUMNS

BINARIES = np.array(
    [
        [1.9e-3, 6e-18, 3e-22, 2.97, 0.65, 0.5, 0.75, 5.1],
        [6.2e-3, -7e-16, 6e-23, 2.1, -0.08, 3, 1, 2],
    ]
)
HEAD = "Name,Frequency,EclipticLongitude,EclipticLatitude\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    return read_source_list(tmp_path / "list.csv")


def test_names_stay_text_and_what_is_not_given_is_nan(tmp_path):
    with pytest.warns(UserWarning, match="line 4: looks like a row"):
        sources = read(
            tmp_path,
            HEAD + '007,0.002,1,0.5\n"<b>Ω, Cnc</b>",0.003,2,-1\n#off,0.001,1,1\n"#3",0.004,3,0\n',
        )
    assert sources.names == ("007", "<b>Ω, Cnc</b>", "#3")
    np.testing.assert_array_equal(sources.binaries[:2, [0, 3, 4]], [[2e-3, 1, 0.5], [3e-3, 2, -1]])
    assert np.isnan(sources.binaries[:, [1, 2, 5, 6, 7]]).all()
    assert np.isnan(sources.snr).all()


def test_a_spreadsheet_in_other_units(tmp_path):
    header = "snr;ECLIPTIC LATITUDE (°);ecliptic_longitude [deg];Frequency (mHz)"
    sources = read(
        tmp_path, f"Verification\r\n\r\n{header}\r\n12,5;-45;180;2,5\r\n;;;\r\n", "cp1252"
    )
    assert sources.binaries[0, [0, 3, 4]] == pytest.approx([2.5e-3, np.pi, -np.pi / 4])
    assert sources.snr == [12.5]


def test_a_list_with_no_rows(tmp_path):
    assert read(tmp_path, HEAD).binaries.shape == (0, 9)


def test_equatorial_positions(tmp_path):
    rows = np.column_stack([BINARIES[:, 0], *icrs_angles(BINARIES)])
    text = "f0 RA Dec Polarization\n" + "\n".join(" ".join(map(str, row)) for row in rows)
    np.testing.assert_allclose(read(tmp_path, text).binaries[:, 3:6], BINARIES[:, 3:6])


@pytest.mark.parametrize("name", ["list.ecsv", "list.fits", "list.csv"])
def test_tables_written_by_astropy(name, tmp_path):
    units = ["Hz", "Hz/s", None, *["rad"] * 5]
    table = Table(BINARIES, names=LDC_COLUMNS, units=units)
    table["Name"], table["FrequencyError"] = ["AM CVn", "HM Cnc"], [1e-9, 1e-9]
    table["SNR"] = MaskedColumn([30.0, 0], mask=[False, True])
    table.write(tmp_path / name)
    sources = read_source_list(tmp_path / name)
    assert sources.names == ("AM CVn", "HM Cnc")
    np.testing.assert_array_equal(sources.binaries, np.pad(BINARIES, ((0, 0), (0, 1))))
    np.testing.assert_array_equal(sources.snr, [30, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "a,2.5,1,0\n", "line 2: the Frequency 2.5 is too large to be in Hz"),
        (HEAD + "a,0.002,170,12\n", "too large to be in radians"),
        (HEAD + "a,0.002,,0\nb,,1,0\n", "no row has both a period or frequency and a position"),
        (HEAD + "a,0.002,1,0\nTotal,0.002,1,0\n", "summary"),
        (HEAD + "Zoë,0.002,1,0\n", "UTF-8"),
        ("Name,Frequency\na,0.002\n", "no column EclipticLongitude"),
        (HEAD.replace("Frequency", "Frequency [km]") + "a,0.002,1,0\n", "is in 'km'"),
        (HEAD.replace(",", ";") + "a;0,002;1.234;0\n", "decimals or thousands"),
        ("0.002,1,0\n", "header"),
    ],
)
def test_bad_lists(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, "cp1252")


def test_a_name_that_was_guarded_from_a_spreadsheet_is_whole_again(tmp_path):
    assert read(tmp_path, HEAD + "'=1+1,0.002,1,0\n't Hooft,0.003,1,0\n").names == (
        "=1+1",
        "'t Hooft",
    )


def test_a_home_folder_is_expanded(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    read(tmp_path, HEAD + "a,0.002,1,0\n")
    assert read_source_list("~/list.csv").names == ("a",)


A, B = "a,0.002,1,0\n", "b,0.003,2,0.5\n"
UNITS = ",Hz,rad,rad\n"
SWAPPED = "Name,Frequency,EclipticLatitude,EclipticLongitude\n"


@pytest.mark.parametrize(
    "text",
    [
        HEAD + A + HEAD + B,
        HEAD + HEAD + A + "\n" + HEAD.lower() + B + HEAD,
        f"\ufeff{HEAD}{A}\ufeff{HEAD}{B}",
        f"# part 1\n# {HEAD}{A}\ufeff# part 2\n# {HEAD}{B}",
        HEAD + UNITS + A + HEAD + UNITS + B,
        (HEAD + A + HEAD + B).replace(",", " "),
        HEAD + A + "# Frequency is that of the wave\n" + B,
        "#Name | f(Hz) | EclipticLongitude | EclipticLatitude\n" + (A + B).replace(",", " "),
        "|Name |f [Hz]|EclipticLongitude|EclipticLatitude|\n" + (A + B).replace(",", "  "),
        "# Name; f; EclipticLongitude; EclipticLatitude\n" + (A + B).replace(",", "\t"),
        "".join(
            f"|{line.replace(',', '|')}|\n" for line in (HEAD + "--,:-:,---,-\n" + A + B).split()
        ),
        HEAD.replace("\n", ",Note\n") + A[:-1] + ',"two\nlines, or 3"\n' + B[:-1] + ",\n",
    ],
)
def test_joined_lists_and_odd_headers_keep_every_row(text, tmp_path):
    sources = read(tmp_path, text)
    assert sources.names == ("a", "b")
    np.testing.assert_array_equal(sources.binaries[:, [0, 3, 4]], [[2e-3, 1, 0], [3e-3, 2, 0.5]])


def test_long_joined_lists_keep_every_row(tmp_path):
    assert read(tmp_path, HEAD + A * 9000 + HEAD + B * 30).names == ("a",) * 9000 + ("b",) * 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + A + SWAPPED + B, "line 3: is a second header"),
        (f"#{HEAD}{A}#{SWAPPED}{B}", "line 3: is a second header"),
        (HEAD + A + HEAD.replace("ncy", "ncy [mHz]") + B, "line 3: is a second header"),
        (HEAD + A + HEAD.replace("\n", ",Amplitude\n") + B[:-1] + ",0\n", "line 3: is a second"),
        (HEAD + ",mHz,rad,rad\n" + A + HEAD + B, "line 5: begins a part in other units"),
        (A + HEAD + B, "line 1: is a row above the header"),
        (HEAD + '"' + A + 'b"' + B[1:], "line 2: opens a quote"),
        ('f,RA,Dec,Name\n0.002,1,0,"a\n0.003,2,0,b\n0.004,2,0,c\n', "line 2: opens a quote"),
        (HEAD.replace("\n", ",SNR\n") + A + B, "line 1: the header names 5 columns, but the rows"),
    ],
)
def test_what_would_lose_or_garble_a_row_is_refused(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(("rows", "line"), [("c,,,\n" + A, 2), (A + "b,,1,0\n", 3)])
def test_a_row_that_lacks_a_value_is_counted_in_a_warning(rows, line, tmp_path):
    with pytest.warns(UserWarning, match=rf"list.csv: 1 row is left out.*\(line {line}\)"):
        assert read(tmp_path, HEAD + rows).names == ("a",)


def test_numbers_above_the_header_are_not_passed_over_in_silence(tmp_path):
    with pytest.warns(UserWarning, match="line 1: looks like a row above the header in line 2"):
        assert read(tmp_path, "0.004,1,1\n" + HEAD + A + B).names == ("a", "b")


@pytest.mark.parametrize("separator", ["\t", " | ", " ; ", " , "])
def test_a_number_within_a_name_or_a_note_makes_no_column(separator, tmp_path):
    text = HEAD[:-1] + ",Note\n4U 1820,0.002,1,0,of 11.4 min\nb,0.003,2,0.5,new\n"
    sources = read(tmp_path, text.replace(",", separator))
    assert (sources.names, sources.binaries[:, 0].tolist()) == (("4U 1820", "b"), [0.002, 0.003])


def test_tabs_and_spaces_may_be_mixed(tmp_path):
    text = HEAD.replace(",", "\t") + "a 0.002\t1\t0\nb 0.003\t2\t0.5\n"
    assert read(tmp_path, text).binaries[:, 0].tolist() == [0.002, 0.003]


def test_every_absent_parameter_is_named_where_all_are_needed(tmp_path):
    read(tmp_path, HEAD + A)
    with pytest.raises(InputError, match="no column FrequencyDerivative, Amplitude, Polarization"):
        read_source_list(tmp_path / "list.csv", complete=True)


def test_a_long_list_that_stops_being_plain_keeps_its_rows_and_line_numbers(tmp_path):
    plain = [f"{row},0.002,1,0.5\n" for row in range(2 * CHUNK_LINES - 1)]
    text = "".join([HEAD, *plain, '"two\nlines",0.003,2,-1\n', "last,0.004,3,0\n"])
    assert read(tmp_path, text).names == (*map(str, range(len(plain))), "two\nlines", "last")
    with pytest.raises(InputError, match=f"line {len(plain) + 5}: has 2 cells"):
        read(tmp_path, text + "cut,0.005\n")
    with pytest.raises(InputError, match=f"line {CHUNK_LINES + 7}: the Frequency"):
        read(tmp_path, text.replace(f"\n{CHUNK_LINES + 5},0.002", "\n1,-0.002"))
