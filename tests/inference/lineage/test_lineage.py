from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.catalogue.changes import change_table
from gclean_dist.inference.lineage.coherence import stay_in_phase
from gclean_dist.inference.lineage.listings import Listing, with_likely_span
from gclean_dist.inference.lineage.naming import names_for
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.overlap import overlaps
from gclean_dist.physics.parameters import (
    AMPLITUDES,
    binaries_from_sources,
    sources_from_binaries,
)
from gclean_dist.search.pipeline import search
from tests.search import scene

LISA = scene.LISA
BINARIES = np.pad(scene.binaries(3e-3 + 1e-5 * np.arange(6), 30, seed=2), ((0, 0), (0, 1)))


def listing(names, binaries, years=1.0):
    return Listing(np.array(list(names)), binaries, np.tile([0, years * YEAR], (len(names), 1)))


def detuned(binaries, bins, years=1.0):
    """So many `bins` higher, and in phase at mid-span, so that the overlap is about sinc(bins)."""
    middle = at_later_epoch(binaries, years * YEAR / 2)
    middle[:, 0] += bins / (years * YEAR)
    return at_later_epoch(middle, -years * YEAR / 2)


def test_a_name_follows_its_source_and_goes_to_no_other():
    old = listing("abcd", BINARIES[:4])
    rows = listing(["x", "y", "d", "z"], detuned(BINARIES[[1, 0, 4, 2]], 0.2))
    assert names_for(rows, {}, [old], LISA).tolist() == ["b", "a", "d_2", "c"]
    assert names_for(rows, {3: "a", 1: ""}, [old], LISA).tolist() == ["b", "y", "d_2", "a"]


def test_the_first_holder_has_the_first_claim_and_a_lost_name_comes_back():
    recent, former = listing("a", detuned(BINARIES[:1], 0.3)), listing("bc", BINARIES[:2])
    rows = listing("xy", BINARIES[:2])
    assert names_for(rows, {}, [recent, former], LISA).tolist() == ["a", "c"]


def test_rows_are_compared_over_the_time_that_both_had():
    rough = listing("abcdef", detuned(BINARIES, 0.25, years=0.25), years=0.25)
    rows = listing("uvwxyz", BINARIES)
    assert "".join(names_for(rows, {}, [rough], LISA)) == "abcdef"
    assert "".join(names_for(rows, {}, [rough._replace(spans=rows.spans)], LISA)) == "uvwxyz"
    found = with_likely_span(Listing.listed(rough.names, rough.binaries), rows, LISA)
    np.testing.assert_array_equal(found.spans, rough.spans)


def test_every_kind_of_change():
    def pair(row):
        return np.vstack([detuned(BINARIES[[row]], bins) for bins in (0.45, -0.5)])

    old = listing(
        ["kept", "whole", "left", "right", "gone"], np.vstack([BINARIES[:2], pair(2), BINARIES[3]])
    )
    new = listing("abcde", np.vstack([BINARIES[0], pair(1), BINARIES[[2, 4]]]))
    table = change_table(new, old, LISA)
    assert table["Name", "Change"].as_array().tolist() == [
        ("a", "kept"),
        ("b", "split"),
        ("c", "split"),
        ("d", "merged"),
        ("e", "new"),
        ("gone", "lost"),
    ]
    before = [sorted(names.split(";")) for names in table["Before"]]
    assert before == [["kept"], ["whole"], ["whole"], ["left", "right"], [""], ["gone"]]
    assert table["Overlap"][0] == pytest.approx(1, abs=1e-5)


def test_two_rows_that_are_merely_alike_are_two_sources():
    old, new = listing("a", BINARIES[:1]), listing("b", detuned(BINARIES[:1], 0.55))
    sources = (sources_from_binaries(one.binaries, YEAR / 2) for one in (old, new))
    assert 0.5 < overlaps(*sources, LISA, 0.0, YEAR)[0] < 0.7
    assert change_table(new, old, LISA)["Change"].tolist() == ["new", "lost"]


def test_names_that_merely_count_the_rows_pair_nothing():
    old, new = listing("123", BINARIES[:3]), listing("123", BINARIES[[2, 0, 1]])
    assert change_table(new, old, LISA)["Before"].tolist() == ["3", "1", "2"]


def test_a_source_is_carried_as_far_as_draws_from_its_errors_stay_in_phase():
    truth = scene.binaries([3.01e-3, 3.02e-3], [12, 500], seed=4, duration=YEAR / 2)
    observation = scene.observe(truth, 3.1e-3, 5, duration=YEAR / 2)
    result = search(scene.problem(observation, (3e-3, 3.03e-3), effort="quick"))
    rng, verdicts = np.random.default_rng(6), []
    for years in (0.55, 2):
        middle, coherence = years * YEAR / 2, []
        for source, covariance in zip(result.sources, result.covariances, strict=True):
            scale = np.sqrt(covariance.diagonal()[:AMPLITUDES])
            correlation = covariance[:AMPLITUDES, :AMPLITUDES] / scale / scale[:, None]
            drawn = np.tile(source, (200, 1))
            drawn[1:, :AMPLITUDES] += scale * rng.multivariate_normal(0 * scale, correlation, 199)
            drawn = sources_from_binaries(binaries_from_sources(drawn, result.reference), middle)
            # The fitted phase takes up the rest, so the overlap is maximised over it.
            turned = sources_from_binaries(
                binaries_from_sources(drawn, 0.0) + np.pi / 2 * np.eye(9)[7], 0.0
            )
            both = [
                overlaps(one, drawn[[0] * 200], LISA, 0.0, 2 * middle) for one in (drawn, turned)
            ]
            coherence.append(np.hypot(*both).mean())
        verdicts.append(stay_in_phase(result, LISA.orbits, 0.0, 2 * middle).tolist())
        assert verdicts[-1] == [one > 0.7 for one in coherence]
    assert verdicts == [[True, True], [False, True]]
    unmeasured = replace(result, covariances=result.covariances * np.nan)
    assert stay_in_phase(unmeasured, LISA.orbits, 0.0, 2 * YEAR).all()
