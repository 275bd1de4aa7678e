"""Regions, maps and counterparts, on a search of many binaries whose places are known."""

import healpy
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table

import gclean_dist
from gclean_dist import InputError
from gclean_dist.formats.lists.sightings import read_sightings
from gclean_dist.inference.drift import CHIRP_MASSES
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.inspiral import radiated_fdot
from gclean_dist.search.pipeline import search
from tests import environments
from tests.catalogue import sky
from tests.search import scene

BAND = 5e-3, 5.2e-3
TRUTH = scene.binaries(np.linspace(5.001e-3, 5.199e-3, 150), 30, 2)
PLACES = SkyCoord(*TRUTH[:, 3:5].T, unit="rad", frame="barycentricmeanecliptic").icrs


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    result = sky.searched(sky.observed(TRUTH), BAND)[1]
    return sky.stored(tmp_path_factory.mktemp("run"), result, known={0: "../ω Cen"})


@pytest.fixture(scope="module")
def catalogue(run):
    table = gclean_dist.read_catalogue(run)
    return table[np.abs(table["Frequency"].data - TRUTH[:, :1]).argmin(axis=1)]


def observed(**more):
    columns = {"Period": (2 / TRUTH[:, 0] * units.s).to("min"), "RA": PLACES.ra, "Dec": PLACES.dec}
    return Table(columns | more)


def test_galactic_coordinates_are_those_of_the_ecliptic_ones(catalogue):
    ours = SkyCoord(catalogue["GalacticLongitude"], catalogue["GalacticLatitude"], frame="galactic")
    angles = catalogue["EclipticLongitude"], catalogue["EclipticLatitude"]
    assert ours.separation(SkyCoord(*angles, frame="barycentricmeanecliptic")).arcsec.max() < 0.1


def test_maps_have_the_catalogues_areas_and_hold_the_truth(run, catalogue, tmp_path):
    rows = np.argsort(catalogue["SkyArea"])[-12:]
    paths, levels = gclean_dist.export_sky_maps(run, tmp_path, catalogue["Name"][rows]), []
    for row, path in zip(rows, paths, strict=True):
        probability, header = healpy.read_map(path, nest=True, h=True)
        assert dict(header)["COORDSYS"] == "C"
        nside, ranked = healpy.get_nside(probability), np.sort(probability[probability > 0])[::-1]
        areas = np.searchsorted(ranked.cumsum(), [0.5, 0.9]) * healpy.nside2pixarea(nside, True)
        np.testing.assert_allclose(areas, list(catalogue["SkyArea50", "SkyArea"][row]), rtol=0.06)
        true = healpy.ang2pix(nside, PLACES.ra.deg[row], PLACES.dec.deg[row], True, lonlat=True)
        levels.append(ranked[ranked > probability[true]].sum())
    assert 0.25 < np.mean(levels) < 0.75 < max(levels) < 0.9999


def test_a_maps_name_stays_in_its_folder_and_must_exist(run, tmp_path):
    (path,) = gclean_dist.export_sky_maps(run, tmp_path / "maps", "../ω Cen")
    assert path == tmp_path / "maps/_._ω_Cen.fits.gz"
    with pytest.raises(InputError, match=r"no source with the Name 'ω Cen'; did you mean"):
        gclean_dist.export_sky_maps(run, tmp_path / "none", ["../ω Cen", "ω Cen"])
    assert not (tmp_path / "none").exists()


@pytest.mark.slow
def test_ligo_skymap_opens_a_map(run, catalogue, tmp_path):
    (path,) = gclean_dist.export_sky_maps(run, tmp_path, catalogue["Name"][5])
    script = """
import sys
from ligo.skymap import io, postprocess
found = postprocess.crossmatch(io.read_sky_map(sys.argv[1], moc=True), contours=[0.9])
print(found.contour_areas[0])
"""
    area = environments.create(tmp_path, "ligo.skymap")("-c", script, path)
    assert float(area) == pytest.approx(catalogue["SkyArea"][5], rel=0.06)


def test_true_binaries_find_their_sources(run, catalogue):
    found = gclean_dist.crossmatch(run, observed(Pdot=-2 * TRUTH[:, 1] / TRUTH[:, 0] ** 2))
    assert np.mean(found["Counterpart"] == catalogue["Name"]) > 0.96
    assert np.nanmedian(found["Chance"]) < 1e-3


@pytest.mark.parametrize("population_prior", [False, True])
def test_the_90_percent_region_holds_90_percent_of_true_binaries(tmp_path, population_prior):
    """From the data alone it does so for any masses, and with the prior on ḟ for the Galaxy's.

    The median chirp mass of `TRUTH` is 0.47 suns, and the Galaxy's 0.27. The prior pulls so heavy
    a binary's ḟ down by a whole σ, and its position with it, and only 80% then lie in the region.
    """
    truth = TRUTH.copy()
    if population_prior:
        median, width = CHIRP_MASSES
        masses = np.random.default_rng(0).lognormal(np.log(median), width, len(truth))
        truth[:, 1] = radiated_fdot(truth[:, 0], masses)
    settings = {"effort": "quick", "population_prior": population_prior}
    run = sky.stored(tmp_path, search(scene.problem(sky.observed(truth), BAND, **settings)))
    chi2 = gclean_dist.crossmatch(run, observed(Pdot=-2 * truth[:, 1] / truth[:, 0] ** 2))["Chi2"]
    # χ² of three degrees of freedom is below 6.25 with a chance of 90%. The share among 150 is
    # binomial, with σ = √(0.9 × 0.1 / 150) = 0.0245, so 99% of the time it is within 0.06.
    assert 0.84 < np.mean(chi2 < 6.25) < 0.96


def test_a_period_of_years_ago_is_carried_forward(run, catalogue, tmp_path):
    """2025-01-01 is 3,652 days before LISA's clock begins."""
    then = 2 / (TRUTH[:, 0] - TRUTH[:, 1] * 3652 * 86_400)
    for label, date in (("Epoch", 2025.0), ("MJD", 60_676.0), ("Epoch [BJD]", 2_460_676.5)):
        listed = observed(
            Period=then, Pdot=-TRUTH[:, 1] * then**2 / 2, **{label: np.full(150, date)}
        )
        listed.rename_columns(["RA", "Dec"], ["RA [deg]", "Dec [deg]"])
        listed.write(tmp_path / "list.csv", overwrite=True)
        with pytest.warns(UserWarning, match="count from 2035-01-01"):
            found = gclean_dist.crossmatch(run, tmp_path / "list.csv", tmp_path / "out.csv")
        assert np.nanmedian(np.abs(found["FrequencyOffset"])) < 0.03 / YEAR
    assert Table.read(tmp_path / "out.csv")["Counterpart"][5] == catalogue["Name"][5]
    without = gclean_dist.crossmatch(run, observed(Period=then), epoch=-3652 * units.day)
    assert np.mean(without["Counterpart"] == catalogue["Name"]) > 0.9


@pytest.mark.filterwarnings("error")
def test_a_catalogue_of_ours_is_matched_within_its_own_errors(run, catalogue, tmp_path):
    """As another run would place the sources: two of its own wide errors away."""
    other = catalogue[np.abs(catalogue["EclipticLatitude"]) < 1]
    other["EclipticLatitudeError"] = 0.2
    other["EclipticLatitude"] += 0.4
    assert np.all(gclean_dist.crossmatch(run, other)["Counterpart"] == other["Name"])
    for name, options in ("a.csv", {}), ("a.yaml", {}), ("a.h5", {"format": "mojito"}):
        gclean_dist.export(run, tmp_path / name, **options)
        listed, _ = read_sightings(tmp_path / name, epoch=None, origin=0.0, dated=True, middle=0.0)
        assert np.all(listed.position_error > 0) and np.all(listed.frequency_error > 0)


def test_a_counterpart_that_only_rounding_hides_is_warned_of(run):
    listed = observed(Name=np.arange(150))[7:8]
    listed["Period"] = listed["Period"].quantity.round(3)
    with pytest.warns(UserWarning, match="within the rounding of the last digit, for 7;"):
        assert gclean_dist.crossmatch(run, listed)["Candidates"] == 0


@pytest.mark.parametrize(("unit", "seconds"), [("MIN", 60), ("Hr", 3600), ("Days", 86_400)])
def test_a_periods_unit_as_it_is_typed(run, catalogue, unit, seconds):
    listed = {"RA": PLACES.ra, "Dec": PLACES.dec}
    listed[f"Period [{unit}]"] = 2 / TRUTH[:, 0] / seconds
    assert np.mean(gclean_dist.crossmatch(run, listed)["Counterpart"] == catalogue["Name"]) > 0.9


def test_the_chance_is_how_often_accidents_happen(run):
    rng, count = np.random.default_rng(0), 3000
    listed = {
        "Frequency": rng.uniform(*BAND, count),
        "FrequencyError": np.full(count, 10 / YEAR),
        "RA": rng.uniform(0, 2 * np.pi, count),
        "Dec": np.arcsin(rng.uniform(-1, 1, count)),
        "PositionError": np.full(count, 0.3),
    }
    chance = gclean_dist.crossmatch(run, listed)["Chance"]
    for level in (0.02, 0.1):
        assert np.mean(chance < level) == pytest.approx(level, rel=0.35)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Period,RA,Dec\n6.9,1,1", "line 2: the Period 6.9 is too short to be in seconds"),
        ("Period,RA,Dec\ninf,1,1", "the Period inf is not finite"),
        ("Period [kg],RA,Dec\n400,1,1", "not in a unit like s"),
        ("Period,RA,Dec\n400,234.6,50.5", "too large to be in radians"),
        ("Period,PeriodError,RA,Dec\n400,-1,1,1", "is no error"),
        ("Period,Epoch,RA,Dec\n400,8305.2,1,1", "is no year, MJD or JD"),
        ("Name,Period,RA,Dec\na,400,,1\nb,,1,1", "no row has both a period"),
        ("Name,RA,Dec\na,1,1", "has no column Period"),
    ],
)
def test_a_bad_list_is_refused(run, tmp_path, text, cause):
    (tmp_path / "list.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=f"list.csv.*{cause}"):
        gclean_dist.crossmatch(run, tmp_path / "list.csv", tmp_path / "out.csv")
    with pytest.raises(InputError, match="is the source list"):
        gclean_dist.crossmatch(run, tmp_path / "list.csv", tmp_path / "list.csv")
    assert not (tmp_path / "out.csv").exists()
