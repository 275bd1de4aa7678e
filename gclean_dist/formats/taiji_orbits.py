"""Orbits as Taiji's data challenge gives them: a folder with SCP1.dat, SCP2.dat and SCP3.dat.

Each file has one spacecraft's ecliptic x, y and z in au, a row for each day from t = 0. The rows
have no times, so a lost or a doubled one would shift all that follow. That shows as a jump, and is
refused.
"""

from pathlib import Path

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.errors import InputError
from gclean_dist.formats import text
from gclean_dist.physics.constants import AU, DAY, YEAR

NAMES = ("SCP1.dat", "SCP2.dat", "SCP3.dat")
SPEED_TOLERANCE = 0.25  # about the Earth's speed; a lost row doubles it


def is_taiji_orbit(path: Path) -> bool:
    """Whether a path is one of the three files, or a folder with any of them."""
    return path.name in NAMES or any((path / name).exists() for name in NAMES)


def read_taiji_orbits(paths: list[Path]) -> tuple[FloatArray, FloatArray]:
    """Times in seconds, and ecliptic positions (time, spacecraft, xyz) in metres.

    `paths` are the three files in the spacecraft's order, or any one of them, or their folder.
    """
    if len(paths) == 1:
        paths = [(paths[0] if paths[0].is_dir() else paths[0].parent) / name for name in NAMES]
    tracks = [_track(path) for path in paths]
    for path, track in zip(paths, tracks, strict=True):
        if len(track) != len(tracks[0]):
            raise InputError(f"{path}: has {len(track)} rows, but {paths[0]} has {len(tracks[0])}")
    return np.arange(len(tracks[0])) * DAY, np.stack(tracks, axis=1) * AU


def _track(path: Path) -> FloatArray:
    if not path.is_file():
        raise InputError(f"{path}: no such file; all of {', '.join(NAMES)} are needed")
    table = text.sniff(path, lambda _: False)
    if table is None or table.width != 3:
        raise InputError(f"{path}: is no table of three columns, x, y and z in au")
    track = text.read_numbers(table, [0, 1, 2]).T
    for row in np.flatnonzero(~np.isfinite(track).all(axis=1))[:1]:
        raise InputError(f"{path}: row {row + 1} lacks a number")
    speed = np.linalg.norm(np.diff(track, axis=0), axis=1) * YEAR / (2 * np.pi * DAY)
    for row in np.flatnonzero(np.abs(speed - 1) > SPEED_TOLERANCE)[:1]:
        raise InputError(
            f"{path}: row {row + 2} is not a day's flight from the one before; there must be a "
            "row for each day, in au"
        )
    return track
