"""Tasks travel as bytes, so that the scheduler neither unpacks them nor loads the search."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any


def pickle_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A call, to be made by `call_pickled`."""
    return pickle.dumps(partial(function, *arguments), pickle.HIGHEST_PROTOCOL)


def call_pickled(call: bytes, *more: Any) -> Any:
    """Make a sealed call, with further arguments."""
    return pickle.loads(call)(*more)
