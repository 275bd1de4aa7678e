"""The stores that earlier releases wrote, and the data that they are of."""

import shutil
from pathlib import Path


def unpacked(folder):
    """The `folder`, with the content of all the archives beside this file."""
    for path in Path(__file__).parent.glob("release_*.tar.xz"):
        shutil.unpack_archive(path, folder)
    return folder
