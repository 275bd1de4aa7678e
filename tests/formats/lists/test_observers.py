"""One binary, written in the many ways of observers, archives and journals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, Table
from astropy.time import Time

from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.formats.lists.sightings import read_sightings
from gclean_dist.formats.lists.sources import read_source_list

PLACE = SkyCoord("15h39m32.4s", "-00d27m36s")  # 234.885° and −0.46°, whose sign is easily lost
ECLIPTIC = PLACE.barycentricmeanecliptic
PERIOD, FREQUENCY = 414.792, 2 / 414.792
SINCE_2020 = -5479 * 86_400.0  # 2020-01-01, which is MJD 58849, on LISA's clock
HEAD, ROW = "Name,RA [deg],Dec [deg],", "a,234.885,-0.46,"

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(source, name="list.csv"):
        if isinstance(source, str):
            (tmp_path / name).write_text(source + "\n", encoding="utf-8")
            source = tmp_path / name
        return read_sightings(source, epoch=None, origin=0.0, dated=True, middle=0.0)[0]

    return read


def check(listed, names=("a",)):
    assert listed.names == names
    np.testing.assert_allclose(listed.frequency, FREQUENCY, rtol=1e-7)
    np.testing.assert_allclose(listed.position[0], [ECLIPTIC.lon.rad, ECLIPTIC.lat.rad], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("RA,Dec", "15 39 32.4,-00 27 36"),
        ("R.A.,Decl.", "15:39:32.4,−00:27:36.0"),
        ("RA,DEC", "15h39m32.4s,-0d27m36s"),
        ("α (J2000),δ (J2000)", "15h 39m 32.4s,−00° 27′ 36″"),
        ("RA (h:m:s),Dec (d:m:s)", "153932.4,-002736"),
        ("RA (d:m:s),Dec (d:m:s)", "234:53:06,-0:27:36"),
        ("RA,Dec", "15 39.54,-00 27.6"),
        ("RA [h],Dec [deg]", "15.659,-0.46"),
        ("ra_hours,dec_deg", "15.659,-0.46"),
        ("RA (J2000) [deg],Dec (J2000) [deg]", "234.885,-0.46"),
        ('"RA (deg, ICRS)","Dec (deg, ICRS)"', "234.885,-0.46"),
        ("RA (J2000),Dec (J2000)", "234.885,-0.46"),
        ("_RAJ2000,_DEJ2000,RAJ2000,DEJ2000", "234.885,-0.46,15 39 32.4,-00 27 36"),
        ("RA_ICRS,DE_ICRS,GLON,GLAT", "234.885,-0.46,5.6,41.0"),
        ("RAdeg,DEdeg", "234.885,-0.46"),
        ("RA (B1950),Dec (B1950),RA2000,DE2000", "234.2,-0.3,234.885,-0.46"),
        ("ref_epoch,ra,dec,ecl_lon,ecl_lat,l,b,pmra_error", "2016.0,234.885,-0.46,232,18,5,41,0.1"),
        ("where.ra,where.dec", "234.885,-0.46"),
        ('"coord1 (ICRS,J2000/2000)"', "15 39 32.4 -00 27 36"),
        ("Coordinates", "234.885 -0.46"),
        ("RA,Dec", "15:39:32.40(2),-00:27:36.0(3)"),
        ("RAh,RAm,RAs,DEd,DEm,DEs", "15.0,39.0,32.4,0.0,-27.0,-36.0"),
        ("RAh,RAm,RAs,DE-,DEd,DEm,DEs", "15,39,32.4,-,0,27,36"),
        ("l [deg],b [deg]", f"{PLACE.galactic.l.deg},{PLACE.galactic.b.deg}"),
        ("GLON,GLAT", f"{PLACE.galactic.l.deg},{PLACE.galactic.b.deg}"),
    ],
)
def test_positions(read, header, cells):
    check(read(f"Name,{header},Period (s)\na,{cells},{PERIOD}"))


@pytest.mark.parametrize(
    ("header", "cells", "error"),
    [
        ("Porb [min],e_Porb [s]", "6.9132,0.6", 0.6),
        ("Porb [min],Period_err", "6.9132,0.01", 0.6),
        ("P (min),Gmag,e_Gmag,P_err", "6.9132,20,5,0.01", 0.6),
        ("P (min),sigP", "6.9132,0.01", 0.6),
        ("Per [min],E_Per,e_Per", "6.9132,0.005,-0.01", 0.6),
        ("period_min,period_err_s", "6.9132,0.6", 0.6),
        ("period_min,period_err_min", "6.9132,0.01", 0.6),
        ("PERIOD_S,PERIOD_S_ERR1,PERIOD_S_ERR2", "414.792,0.3,-0.6", 0.6),
        ("Orbital period / h,σ_P / s", "0.11522,0.6", 0.6),
        ("Orb.Per (d),sigma(P) (s)", "0.0048008333,0.6", 0.6),
        (r"$P_{\rm orb}$ (min)", "6.9132(100)", 0.6),
        ("P (min)", "6.9132 ± 0.01", 0.6),
        ("P (min)", "6.9132+/-0.01", 0.6),
        ("P (min)", r"$6.9132^{+0.01}_{-0.005}$", 0.6),
        ("P (d)", "4.8008333(10)e-3", 8.64e-5),
        ("P (s)", r"$(4.14792\pm0.006)\times10^{2}$", 0.6),
        ("P (s)", "414.792:", 0),
        ("Period", "6.9132 min", 0),
        ("Period (day),Period (min)", "0.0048,6.9132", 0),
        ("Period (day),Period (s),Period_err", ",414.792,0.6", 0.6),
        ("f_GW (mHz),P (s)", "4.82,414.792(600)", 0.6),
        ("Period [d],Frequency [1/d]", "0.0048,208.2971706", 0),
        ("f_orb [mHz],PeriodError [s]", "2.41084688,0.6", 0.6),
        ("Frequency,P", f"{FREQUENCY},0.93", 0),
        ("Period [s],Amplitude,Inclination,SNR,i,A,Dist", "414.792,0.31,84.1,>9,20.1,0.2,far", 0),
    ],
)
def test_periods_and_their_errors(read, header, cells, error):
    listed = read(f"{HEAD}{header}\n{ROW}{cells}")
    check(listed)
    np.testing.assert_allclose(listed.frequency_error, 2 * error / PERIOD**2, rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Pdot,e_Pdot", "-2.4e-11,1e-12"),
        ("dP/dt", "-2.4(1)e-11"),
        ("Ṗ (10⁻¹¹ s s⁻¹)", "−2.4 ± 0.1"),
        (r"$\dot{P}$ ($\times 10^{-11}$ s s$^{-1}$),Pdot_err", "-2.4,0.1"),
        ("Pdot [ms/yr]", "-0.75738(3156)"),
        ("fdot,fdot_err", "2.78984e-16,1.16243e-17"),
    ],
)
def test_drifts(read, header, cells):
    listed = read(f"{HEAD}Period [s],{header}\n{ROW}{PERIOD},{cells}")
    expected = np.array([[2.4e-11], [1e-12]]) * 2 / PERIOD**2
    np.testing.assert_allclose([listed.fdot, listed.fdot_error], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("HJD", "2458849.5"),
        ("BJD_TDB", "2458849.5"),
        ("T0 (BJD),e_T0", "2458849.50000(3),3e-5"),
        ("T_0 [BMJD_TDB]", "58849"),
        ("T0 (HJD-2450000)", "8849.5"),
        ("BJD - 2457000", "1849.5"),
        ("Epoch (2400000+)", "58849.5"),
        ("T0 (BTJD)", "1849.5"),
        ("PEPOCH", "58849"),
        ("ref_epoch", "58849"),
        ("Epoch", "2020.0"),
        ("Date", "2020-01-01"),
        ("T0", "2020-01-01T00:00:00Z"),
    ],
)
def test_dates(read, header, cells):
    listed = read(f"{HEAD}Period [s],{header}\n{ROW}{PERIOD},{cells}")
    assert listed.time == pytest.approx(SINCE_2020, abs=0.6 * 86_400)


@pytest.mark.parametrize(
    ("header", "cells", "arcsec"),
    [
        ("RA [deg],Dec [deg],RA_err,Dec_err", "234.885,60,0.02,0.001", 36),
        ("ra,dec,ra_error,dec_error", "234.885,-0.46,0.5,0.4", 5e-4),
        ("RA,Dec,errMaj [arcsec]", "15:39:32,-00:27:36,2", 2),
        ("RA,Dec,pos_err_arcmin", "234.885,-0.46,2", 120),
        ("RA,Dec,EclipticLatitudeError [arcsec]", "234.885,-0.46,2", 2),
    ],
)
def test_errors_of_positions(read, header, cells, arcsec):
    listed = read(f"{header},Period [s]\n{cells},{PERIOD}")
    assert np.degrees(listed.position_error) * 3600 == pytest.approx(arcsec, rel=1e-3)


VIZIER = """#
#   A title, 2026-01-01
#Column|Name|(a1)|The name
#Column|Per|(F9.7)|The period

Name|RAJ2000|DEJ2000|Per|r_Per|Gmag|SpType|Note|recno
 |"h:m:s"|"d:m:s"|min| |mag| | |
-|----------|---------|------|--|----|--|--|-
a|15 39 32.4|-00 27 36|6.9132|xy|    |DA|no|
"""
DELUXE = r"""\begin{deluxetable*}{lccc}
\tablecaption{Periods, RA \& Dec}
\tablehead{\colhead{Name} & \colhead{R.A.} &
  \colhead{Decl.} & \colhead{$P_\mathrm{orb}$\tablenotemark{a}} \\
  \colhead{} & \colhead{(J2000)} & \colhead{(J2000)} & \colhead{(min)}}
\startdata
a\tablenotemark{b} & 15:39:32.4 & $-$00:27:36 & $6.9132 \pm 0.0001$ \\ % checked
\enddata
\end{deluxetable*}"""
TABULAR = r"""\begin{tabular}{l@{ }ccr} \hline\hline
Name & RA & Dec & Period [s] \\ (1) & (2) & (3) & (4) \\ \hline
\multicolumn{4}{c}{Detached} \\
a & $15^{\rm h}39^{\rm m}32\fs4$ & $-00\degr27\arcmin36\arcsec$ & 414.792(1)$^{a}$ \\[2pt] \hline
\end{tabular}"""


@pytest.mark.parametrize(
    "content",
    [
        *(VIZIER.replace("|", separator) for separator in "\t;|"),
        DELUXE,
        TABULAR,
        "Name RA Dec Period[min]\na 15 39 32.4 -00 27 36 6.9132 ± 0.0001",
        "# Name RA Dec Period[s]\n  a 15:39:32.4 -00:27:36 414.792(1)",
        "Name;RA;Dec;Period\n;;;min\na;15:39:32,4;-00:27:36;6,9132(1)",
        "| Name | RA | Dec | P (s) |\n|---|---|---|---|\n| a | 15 39 32.4 | -00 27 36 | 414.792 |",
        ",Name,ra,dec,period_s\n0,a,234.885,-0.46,414.792",
    ],
)
def test_text_as_it_is_published(read, content):
    check(read(content))


def observed():
    period = MaskedColumn([6.9132, 1.0], mask=[False, True], unit="min")
    place = SkyCoord([PLACE, PLACE])
    return Table({"Name": ["AM CVn", "b c"], "RA": place.ra, "Dec": place.dec, "Per": period})


@pytest.mark.parametrize(
    "kind", ["votable", "ascii.ipac", "ascii.mrt", "ascii.latex", "ascii.aastex"]
)
def test_astronomys_formats(read, kind, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        observed().write(tmp_path / "list.txt", format=kind)
    with pytest.warns(UserWarning, match=r"1 row is left out.*\(row 2\)"):
        check(read(tmp_path / "list.txt"), ("AM CVn",))


def test_a_machine_readable_table_with_its_description_beside_it(read, tmp_path):
    table = Table({"Name": ["a"], "coord": SkyCoord([PLACE]), "Per": [PERIOD] * u.s})
    table.write(tmp_path / "whole.mrt", format="ascii.mrt")
    whole = (tmp_path / "whole.mrt").read_text().replace("+00", "-00")  # astropy's writer loses it
    check(read(whole))
    *description, row = whole.splitlines()
    assert any("DE-" in line for line in description)
    (tmp_path / "ReadMe").write_text("\n".join(description))
    check(read(row, "table.dat"))


def test_names_with_spaces_in_a_printed_table(read):
    check(read("\n".join(observed()[:1].pformat())), ("AM CVn",))
    check(read("Name    RA       Dec    P_s\nAM CVn  234.885  -0.46  414.792"), ("AM CVn",))


def test_coordinates_and_times_as_objects(read):
    columns = {"Name": ["a"], "where": SkyCoord([PLACE]).galactic, "Period": [PERIOD] * u.s}
    listed = read(Table(columns | {"T0": Time(["2020-01-01"])}))
    check(listed)
    frame = pd.DataFrame({"RA": ["15:39:32.4"], "Dec": ["-0:27:36"], "P_s": ["414.792(1)"]})
    dated = read(frame.assign(Epoch=pd.to_datetime(["2020-01-01"])))
    check(dated, ("",))
    assert listed.time == dated.time == SINCE_2020


@pytest.mark.parametrize(
    ("header", "cells", "remark"),
    [
        ("Period accuracy", "0.1", "not used.*'Period accuracy'"),
        ("err,Gmag,err", "0.1,20,5", r"'err' is taken as the error of 'Period \[s\]'"),
        ("Date", "06/07/2018", "column Date is not used"),
        ("Date", "43287", "not as a spreadsheet's days"),
        ("Frequency", "208.3", "'Frequency' is not used .line 2: the Frequency 208.3 is too large"),
        ("dP", "0.1", "not used.*'dP'"),
        ("MJD_first,Vmag", "58000,3", "not used.*: 'MJD_first';"),
        ("error radius", "3", "not used.*'error radius'"),
        ("Equinox", "1950", "not used.*'Equinox'"),
        ("MJD,Epoch", "58849,2000.0", "column Epoch is not used"),
        ("Epoch", "2016.0", "if it is that of the positions"),
        ("MJD", "", "1 row is taken to hold at t = 0"),
        ("Pdot", "<1e-11", "only a limit"),
        ("Period [min]", "13.8264", r"'Period \[min\]' disagrees \(line 2\)"),
        ("P (fortnights)", "3", r"'P \(fortnights\)' is not used"),
        ("poserr", "0.5", "taken as radians"),
    ],
)
def test_what_is_passed_over_or_guessed_is_said(read, header, cells, remark):
    with pytest.warns(UserWarning, match=remark):
        check(read(f"{HEAD}Period [s],{header}\n{ROW}{PERIOD},{cells}"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("RA,Dec,P [s]\n15.659,-30,414", "degrees or in hours"),
        ("RA,Dec,P [s]\n25:00:00,-30:00:00,414", "line 2: .* is not in hours, minutes and seconds"),
        (
            "RA,Dec,P [s]\n15:00:00,-30:00:00,414\n15.5,-30.5,414",
            "line 3: .*'15.5' is not in hours",
        ),
        ("RA,Dec,P [s]\n15:00:00,-95:00:00,414", "line 2: the Declination"),
        ("RA (B1950),Dec (B1950),P [s]\n200,-30,414", "no column .*J2000"),
        ("RA,Dec,P [s]\n1,1,410-420", "line 2: the column P .* has '410-420'"),
        ("RA,Dec,P [s]\n1,(0.5),414", "not all numbers"),
        ("RA,Dec,P [s]\n1,1,414²", "not all numbers"),
        ("RA,Dec,P [s]\n1,1,6.9 min", "not in its column's unit"),
        ("RA,Dec,P [s],Pdot\n1,1,414,-2.4", "PeriodDerivative -2.4 is too large"),
        ("RA,Dec,P [s],BJD\n1,1,414,1950.3", "is no year, MJD or JD; state any offset"),
        ('<VOTABLE><STREAM href="rows.bin"/></VOTABLE>', "rows are in another file"),
        ("<VOTABLE><RESOURCE>", "not a readable VOTable"),
        ("<html><table></table></html>", "is a web page"),
    ],
)
def test_what_cannot_be_read_is_refused_for_its_cause(read, content, cause):
    with pytest.raises(InputError, match=f"list.csv.*{cause}"):
        read(content)


def test_a_period_that_may_well_be_in_minutes(read):
    with pytest.warns(UserWarning, match="'Period' has no unit, and is taken as seconds"):
        read("RA,Dec,Period\n1,1,120.5")


def test_a_column_that_only_its_description_gives_away(read):
    table = observed()[:1]
    table["Z"] = MaskedColumn([8849.5], description="Zero of the ephemeris")
    with pytest.warns(UserWarning, match="may matter: 'Z'"):
        read(table)


def test_a_logarithm_is_not_taken_for_a_period(read):
    with pytest.raises(InputError, match="not in a unit like s"):
        read({"RA": [1], "Dec": [1], "Period": [-2.3] * u.dex(u.d)})


def test_a_long_list_keeps_its_unit_and_is_warned_of_once(read, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_LINES", 2)
    rows = "234.885,-0.46,414.792\n200,1,...\n" + "1,1,400\n2,1,-99\n" * 20
    with pytest.warns(UserWarning, match=r"21 rows are left out.*line 3, line 5, .*\.\.\.") as seen:
        listed = read(f"ra,dec,P_s\n{rows}")
    assert len(seen) == 1
    assert listed.position[-1, 0] == pytest.approx(np.radians(1.3153), abs=1e-4)


def test_known_binaries_are_read_alike_and_carried_to_the_data(tmp_path):
    path = tmp_path / "list.csv"
    path.write_text("Name,RA,Dec,P (s),Pdot,BMJD\na,15 39 32.4,-00 27 36,414.792000,-2.4e-11,58849")
    with pytest.warns(UserWarning, match="count from 2035-01-01"):
        (binary,) = read_source_list(path, origin=0.0).binaries
    assert 2 / binary[0] == pytest.approx(PERIOD + 2.4e-11 * SINCE_2020, abs=1e-6)
    assert binary[3:5] == pytest.approx([ECLIPTIC.lon.rad, ECLIPTIC.lat.rad], abs=1e-6)


@pytest.mark.parametrize("cells", ["414.792(10),", "414.8,", "414.792000,58849"])
def test_a_known_binary_whose_frequency_is_too_rough_to_hold(cells, tmp_path):
    (tmp_path / "list.csv").write_text(f"{HEAD}P (s),MJD\n{ROW}{cells}")
    with warnings.catch_warnings(record=True, action="always") as seen:
        read_source_list(tmp_path / "list.csv", origin=1e6)
    assert any("a fit there may miss the binary" in str(one.message) for one in seen)
