"""A run's identity follows every field of what was read, and forgives only rounding."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from gclean_dist.errors import InputError
from gclean_dist.store.identity import LASTING, outline, require_same
from gclean_dist.store.run import RunInfo

SERIES = np.random.default_rng(0).normal(0, 1e-21, (2, 50_000))


@dataclass(frozen=True)
class Event:
    kind: str
    time: float


@dataclass(frozen=True)
class Read:
    """Stands for a dataclass with fields that the identity has never heard of."""

    series: np.ndarray = field(default_factory=lambda: SERIES)
    mask: np.ndarray = field(default_factory=lambda: np.zeros(9, bool))
    spectrum: np.ndarray = field(default_factory=lambda: np.array([1j, np.nan]))
    events: tuple = tuple(Event("gap", 100.0 * i) for i in range(1000))
    more: dict = field(default_factory=lambda: {"level": 1.5, "top": np.inf, "unit": None})
    label: str = field(default="a.h5", compare=False)


def info(read):
    """With an identity that has been through JSON, as a stored one has."""
    return RunInfo(
        settings={},
        band=(1e-3, 2e-3),
        inputs=(),
        options={},
        description=dict.fromkeys(LASTING),
        fingerprint="",
        intervals=(),
        identity=json.loads(json.dumps(outline(read, "input"), allow_nan=False)),
        code="0",
    )


@pytest.mark.parametrize(
    "change",
    [
        {"series": SERIES * np.where(np.arange(50_000) == 40_000, 1 + 1e-6, 1)},
        {"series": SERIES[::-1]},
        {"series": SERIES.reshape(4, -1)},
        {"mask": np.arange(9) == 4},
        {"spectrum": np.array([-1j, np.nan])},
        {"spectrum": np.array([1j, 0])},
        {"events": (Event("glitch", 0.0), *Read.events[1:])},
        {"events": (Event("gap", 0.01), *Read.events[1:])},
        {"events": ()},
        {"more": {"level": 1.5000001, "top": np.inf, "unit": None}},
        {"more": {"level": 1.5, "top": np.inf, "unit": "Hz"}},
    ],
)
def test_a_change_to_any_field_is_named(change):
    with pytest.raises(InputError, match=f"its input.{next(iter(change))}"):
        require_same("run.zarr", info(Read()), info(Read(**change)), resume=True)


def test_rounding_and_labels_do_not_count_and_the_account_is_short():
    rounded = SERIES + np.random.default_rng(1).normal(0, 1e-36, SERIES.shape)
    stored, wanted = info(Read()), info(Read(rounded, label="b.h5"))
    assert stored.identity != wanted.identity
    require_same("run.zarr", stored, wanted, resume=True)
    assert len(json.dumps(stored.identity)) < 2000


def test_a_field_that_cannot_be_followed_is_an_error():
    with pytest.raises(TypeError, match=r"input\.more\.read is a builtin"):
        outline(replace(Read(), more={"read": print}), "input")
