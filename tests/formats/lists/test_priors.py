import numpy as np
import pytest

from gclean_dist.errors import InputError
from gclean_dist.formats import read_source_list
from gclean_dist.formats.lists.priors import read_prior_of
from gclean_dist.inference.sampler.observed import offsets
from gclean_dist.physics.frames import ecliptic_position
from gclean_dist.physics.inspiral import strain_amplitude
from gclean_dist.physics.measurements import ANY_AMPLITUDE, ERRORS, QUANTITIES, TIME


def written(folder, text):
    (folder / "list.csv").write_text(text)
    return folder / "list.csv"


def prior(folder, text):
    return read_prior_of("a", 5e-3, written(folder, text), epoch=None, origin=100.0, dated=True)


def given(row):
    pairs = zip(QUANTITIES, row[:ERRORS], row[ERRORS:TIME], strict=True)
    return {name: (value, error) for name, value, error in pairs if error < np.inf}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("Name,Period [s],PeriodError\nb,1000,1\na,400,1e-3", {"Frequency": (5e-3, 1.25e-8)}),
        ("Name,Pdot\na,-2.0(1)e-11", {"FrequencyDerivative": (2.5e-16, 1.25e-17)}),
        ("Name,i [deg],e_i\na,90,0.9", {"Inclination": (np.pi / 2, np.pi / 200)}),
        ("Name,Distance [pc],DistanceError\na,500,20", {"Distance": (0.5, 0.02)}),
        ("Name,plx,e_plx\na,-0.1,0.3", {"Parallax": (-0.1, 0.3)}),
        ("Name,m1,m2\na,0.5(1),0.5(1)", {"ChirpMass": (0.5 / 2**0.2, 0.1 / 2**0.7)}),
    ],
)
def test_each_quantity_may_stand_alone(tmp_path, text, wanted):
    found = given(prior(tmp_path, text))
    assert found.keys() == wanted.keys()
    np.testing.assert_allclose([*found.values()], [*wanted.values()])


def test_an_equatorial_ellipse_keeps_its_axes_and_a_period_its_epoch(tmp_path):
    head = "Name,RA [rad],e_RA,Dec [rad],e_Dec,P [s],e_P,EpochSeconds"
    row = prior(tmp_path, f"{head}\na,1.0,2e-3,0.5,1e-4,400,1e-6,-900")
    moved = np.ones((1, 9))
    moved[0, 2:4] = np.ravel(ecliptic_position(np.array([1.002]), np.array([0.5])))
    errors = np.abs(offsets(row, moved)[0, 2:4]) / row[ERRORS + 2 : ERRORS + 4]
    np.testing.assert_allclose(errors, [1, 0], atol=0.02)  # a parallel bends by a hundredth
    assert row[TIME] == -1000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Name,Mc,McError\nb,0.3,0.1\naa,0.3,0.1", "no row with the Name 'a'; did you mean aa"),
        ("Name,Mc,McError\na,0.3,0.1\na,0.3,0.1", "has 2 rows"),
        ("Mc,McError\n1,1", "has no column Name"),
        ("Name,Mc,McError\na,1,0", "line 2: the ChirpMassError 0 is no error"),
        ("Name,Mc,McError\na,1,-1", "line 2: the ChirpMassError -1 is no error"),
        ("Name,Mc\na,0.3", "gives no value with an error"),
        ("Name,Inclination,InclinationError\na,84,1", "too large to be in radians"),
        ("Name,Distance [s],DistanceError\na,0.3,0.1", "not in a unit like kpc"),
        ("Name,lambda,beta,PositionError\na,0.3,,0.1", "the EclipticLatitude is missing"),
        ("Name,RA [deg],PositionError\na,1,1e-6", "has no column Declination"),
        (
            "Name,Mc,McError,PositionError\na,0.3,0.1,0.1",
            "no column Position to go with",
        ),
    ],
)
def test_a_list_that_gives_no_prior_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"list.csv.*{cause}"):
        prior(tmp_path, text)


def test_a_value_without_an_error_is_exact_only_in_a_known_binarys_place(tmp_path):
    text = "Name,Frequency,lambda,beta,Inclination,Mc,McError\na,5e-3,1,0.5,1.2,0.3,0.01"
    with pytest.warns(UserWarning, match="lack of an error: Frequency, .*Inclination"):
        assert given(prior(tmp_path, text)).keys() == {"ChirpMass"}
    with pytest.warns(UserWarning, match="without the listed Inclination"):
        (row,) = read_source_list(written(tmp_path, text), origin=0.0, priors=True).priors
    errors = {name: error for name, (_, error) in given(row).items() if error}
    assert errors == {"Amplitude": ANY_AMPLITUDE, "ChirpMass": 0.01}
    assert given(row)["Frequency"] == (5e-3, 0)


def test_a_widening_binarys_mass_and_distance_give_only_its_amplitude(tmp_path):
    text = "Frequency,fdot,lambda,beta,Mc,Distance [kpc]\n5e-3,-1e-16,1,0.5,0.300(9),2.0(1)"
    with pytest.warns(UserWarning, match="radiation cannot give"):
        (row,) = read_source_list(written(tmp_path, text), origin=0.0, priors=True).priors
    amplitude = strain_amplitude(5e-3, 0.3, 2.0)
    assert not {"ChirpMass", "Distance"} & given(row).keys()
    np.testing.assert_allclose(given(row)["Amplitude"], [amplitude, amplitude * 0.05 * 2**0.5])
