"""The options that say where the work is done, which `run` and `sample` share.

Each arrives in the command under the name of its setting, and is None unless the user gave it.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import click

_OPTIONS = (
    click.option("--workers", type=int, metavar="N", help="Local workers.  [default: one a core]"),
    click.option("--scheduler", metavar="ADDRESS|FILE", help="A Dask cluster to use instead."),
    click.option("--tls-ca-file", metavar="FILE", help="The certificate of its authority."),
    click.option("--tls-cert", metavar="FILE", help="Our certificate."),
    click.option("--tls-key", metavar="FILE", help="Our key."),
)


def cluster_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """A decorator that adds the cluster's options to a command, which takes them as keywords."""
    return reduce(lambda inner, option: option(inner), reversed(_OPTIONS), command)


def number_or_word(text: str) -> int | str:
    """The type of an option that takes a whole number or a word such as auto."""
    return int(text) if text.isdecimal() else text
