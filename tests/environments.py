"""Separate virtual environments, for slow tests that need other packages or a newer Python.

    python = environments.create(tmp_path, "pytdi", python=(3, 12))
    output = python("make_data.py", "--days", 3)

Making one needs a package index. With uv on the PATH it takes seconds, and with pip a minute.
"""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.cluster import rig

NEWER_MINORS = 4  # how many releases of Python from the oldest that will do are looked for


@dataclass(frozen=True)
class Environment:
    """A virtual environment in `folder`. Calling it runs its Python there."""

    folder: Path

    @property
    def executable(self) -> Path:
        return self.folder / "venv/bin/python"

    def __call__(self, *arguments: object, **variables: str) -> str:
        """Run Python with these arguments and environment variables, and return what it prints.

        The test fails, with all the output, unless Python ends with status 0.
        """
        variables = {"PYTHONPATH": ""} | variables
        with rig.started(self.executable, *arguments, env=variables, cwd=self.folder) as process:
            output, errors = process.communicate()
        assert process.returncode == 0, output + errors
        return output


def project(extra: str) -> str:
    """The requirement for this checkout with one extra.

    It is editable, and so shares the kernels that the other tests have compiled.
    """
    return f"--editable={rig.ROOT}[{extra}]"


def create(folder: Path, *requirements: str, python: tuple[int, int] = (3, 11)) -> Environment:
    """Make an environment in `folder` with only `requirements`, written as pip takes them.

    `python` is the oldest version that will do. If the machine has none so new, the test skips.
    """
    environment, uv = Environment(folder), shutil.which("uv")
    make = [find_python(python), "-m", "venv", folder / "venv"]
    if uv:
        make.append("--without-pip")
        install = [uv, "pip", "install", "--python", environment.executable]
    else:
        install = [environment.executable, "-m", "pip", "install"]
    for command in (make, [*install, "--quiet", *requirements]):
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": ""})
    return environment


def find_python(oldest: tuple[int, int]) -> Path:
    """This Python if it is `oldest` or newer, or else the oldest such on the PATH or in pyenv."""
    if sys.version_info >= oldest:
        return Path(sys.executable)
    major, first = oldest
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))]
    for minor in range(first, first + NEWER_MINORS):
        for folder in folders:
            if _runs(candidate := folder / f"python{major}.{minor}"):
                return candidate
    pytest.skip(f"needs Python {major}.{first} or newer, on the PATH or in pyenv")


def _runs(python: Path) -> bool:
    """pyenv puts a name on the PATH for each of its versions, but only the chosen ones run."""
    if not shutil.which(python):
        return False
    return subprocess.run([python, "-c", "import venv"], capture_output=True).returncode == 0
