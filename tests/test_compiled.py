"""The kernels' cache follows all that is compiled in, and the code's digest follows every edit."""

import inspect
import os
import pwd
import re
import shutil
import subprocess
import sys
from importlib import import_module

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

from gclean_dist.compiled import cache, compiled, dispatch, inlined, machine_code
from gclean_dist.compiled.internals import missing_internals
from gclean_dist.compiled.sources import kernel_files
from gclean_dist.version import CODE, PACKAGE, source_digest, source_files
from tests.formats.disk import room_for

TOY = {
    "kernel.py": "from gclean_dist.compiled import compiled\n"
    "from gclean_dist.middle import FACTOR\n"
    "from gclean_dist.wording import TITLE\n"
    "from . import offsets\n"
    "@compiled\n"
    "def scaled(x):\n"
    "    return FACTOR * x + offsets.OFFSET\n"
    "def title():\n"
    "    return TITLE\n",
    "middle.py": "from gclean_dist.base import BASE as B\nFACTOR = 2 * B\n",
    "base.py": "BASE = 3\n",
    "offsets.py": "OFFSET = 100\n",
    "wording.py": "TITLE = 'a'\n",
    "__init__.py": "",
}
ASK = "from gclean_dist.kernel import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


@pytest.fixture
def toy(tmp_path):
    (package := tmp_path / "gclean_dist").mkdir()
    shutil.copy(PACKAGE / "version.py", package)
    shutil.copytree(PACKAGE / "compiled", package / "compiled")
    for name, text in TOY.items():
        (package / name).write_text(text)
    return package


def test_names_are_followed_through_aliases_and_modules_and_no_further(toy):
    found = {name.split(".")[1] for name in kernel_files(source_files(toy))}
    assert found == {"kernel", "middle", "base", "offsets", "compiled"}


def printed(toy, code, **more):
    own = {"PYTHONPATH": str(toy.parent), "NUMBA_CACHE_DIR": str(toy.parent / "cache")}
    command = sys.executable, "-B", "-c", code
    return subprocess.check_output(command, env=os.environ | own | more, cwd=toy.parent).split()


def test_a_noted_kernel_loads_without_a_call_and_without_numbas_compiler(toy):
    start = "import sys; from gclean_dist.kernel import *; from gclean_dist.compiled.stock import *"
    first = f"{start}; print(load_kernels('toy')); scaled(1); note_kernels('toy')"
    later = f"{start}; print(load_kernels('toy'), len(scaled.signatures), scaled(1))"
    assert printed(toy, first) == [b"False"]
    assert printed(toy, f"{later}; print('numba.np.linalg' in sys.modules)") == (
        b"True 1 106 False".split()
    )
    for note in (toy.parent / "cache").rglob("*"):
        if note.suffix in (".types", ".kernels"):
            note.write_bytes(note.read_bytes()[:5])
    assert printed(toy, later) == b"False 0 106".split()


def test_python_cannot_call_what_has_no_machine_code():
    with pytest.raises(TypeError, match="only a kernel"):
        inlined(lambda x: x)(1)


def test_a_constant_two_files_away_recompiles_and_an_unrelated_edit_does_not(toy):
    def ask():
        return printed(toy, ASK)

    assert ask() == [b"106", b"0"]
    (toy / "wording.py").write_text("TITLE = 'b'\n")
    assert ask() == [b"106", b"1"]
    (toy / "base.py").write_text("BASE = 4\n")
    assert ask() == [b"108", b"0"]


def test_the_key_has_every_real_kernel_and_nothing_above_the_search():
    files = source_files()
    covered = kernel_files(files)
    values = [
        v for name in files if "__main__" not in name for v in vars(import_module(name)).values()
    ]
    homes = {inspect.getmodule(value.py_func).__name__ for value in values if is_jitted(value)}
    assert len(homes) > 5
    assert homes | {"gclean_dist.physics.sampling"} <= set(covered)
    assert not {name.split(".")[1] for name in covered} & {"api", "cli", "cluster", "store"}


def test_the_codes_digest_follows_edits_but_not_places_or_stray_files(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "elsewhere", ignore=shutil.ignore_patterns("*.pyc"))
    (copy / ".#errors.py").symlink_to("nowhere")
    errors = copy / "errors.py"
    errors.write_bytes(errors.read_bytes().replace(b"\n", b"\r\n"))
    assert source_digest(source_files(copy)) == CODE
    errors.write_bytes(errors.read_bytes() + b"LIMIT = 1\n")
    assert source_digest(source_files(copy)) != CODE


def test_a_kernel_shares_no_machine_code_with_others():
    """Whichever copy was loaded first would serve, and a first run differ from the later ones.

    Even an internal copy has a name, by which other numba code could be linked to it.
    """

    def shared(kernel):
        assert kernel(np.array([2.0, 3.0, 1.0])) == 2
        (code,) = kernel.inspect_llvm().values()
        return re.findall(r"define (?:linkonce_odr|internal) [^@]*@_ZN", code)

    def middle(values):
        return np.sort(values)[1]

    assert shared(numba.njit(middle))
    assert not shared(numba.njit(middle, pipeline_class=compiled(middle)._compiler.pipeline_class))


def tripled(x):
    return 3 * x


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes `tripled` a kernel of the package anew, as another process would, in its own cache."""
    monkeypatch.setattr(machine_code, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(dispatch, "WHOLES", {})
    monkeypatch.setattr(tripled, "__module__", "gclean_dist.errors")
    machine_code._warn_once.cache_clear()
    return lambda: compiled(tripled)


def with_a_bit_flipped(content):
    at = content.index(b"ELF") + 70  # within the machine code, where unpickling notices nothing
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    "harm",
    [lambda _: b"", lambda old: old[:-100], lambda old: bytes(len(old)), with_a_bit_flipped],
)
def test_damaged_machine_code_is_compiled_again_and_mended(fresh_kernel, tmp_path, harm):
    fresh_kernel()(2)
    (file,) = tmp_path.iterdir()
    file.write_bytes(harm(file.read_bytes()))
    for hits in (0, 1):
        kernel = fresh_kernel()
        assert (kernel(2), len(kernel.stats.cache_hits)) == (6, hits)


def test_code_for_other_arguments_is_never_run(fresh_kernel, tmp_path):
    fresh_kernel()(2)
    (whole,) = tmp_path.iterdir()
    fresh_kernel()(0.5)
    (fractional,) = set(tmp_path.iterdir()) - {whole}
    shutil.copy(whole, fractional)
    assert fresh_kernel()(0.5) == 1.5


def test_a_full_disk_costs_one_warning_and_leaves_nothing(fresh_kernel, tmp_path):
    kernel = fresh_kernel()
    with pytest.warns(UserWarning, match=f"{tmp_path} cannot be written") as caught, room_for(100):
        assert (kernel(2), kernel(0.5)) == (6, 1.5)
    assert len(caught) == 1
    assert not list(tmp_path.iterdir())


@pytest.fixture
def homeless(monkeypatch):
    """`cache_folder` without its memory, for a user with no home and no entry in passwd."""
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "_kernels_digest", lambda _: "source")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return cache.cache_folder.__wrapped__


def test_without_a_home_folder_the_variables_still_serve(homeless, monkeypatch, tmp_path):
    assert homeless() is None
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert homeless().parent == tmp_path / "gclean_dist"
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    assert homeless().parent == tmp_path / "numba/gclean_dist"


def test_a_kernel_runs_with_no_folder_at_all(fresh_kernel, monkeypatch):
    monkeypatch.setattr(machine_code, "cache_folder", lambda: None)
    with pytest.warns(UserWarning, match="no home folder; NUMBA_CACHE_DIR"):
        assert fresh_kernel()(2) == 6


def test_each_kind_of_processor_has_its_own_folder(toy):
    where = "from gclean_dist.compiled.cache import cache_folder; print(cache_folder())"
    assert printed(toy, where, NUMBA_CPU_NAME="generic") != printed(toy, where)


RENAME = """
import inspect, numba.core.codegen as codegen, textwrap
for name, method in list(vars(codegen.CPUCodeLibrary).items()):
    if inspect.isfunction(method) and "_optimize_final_module" in (name, *method.__code__.co_names):
        text = textwrap.dedent(inspect.getsource(method)).replace("_optimize_final_module", "_new")
        exec(text, vars(codegen), made := {})
        delattr(codegen.CPUCodeLibrary, name)
        setattr(codegen.CPUCodeLibrary, *made.popitem())
"""


def test_a_numba_that_has_renamed_a_private_method_compiles_plainly(toy, capfd):
    shutil.copy(PACKAGE / "simd.py", toy)
    shutil.copy(PACKAGE / "arrays.py", toy)
    code = (
        "from gclean_dist.compiled import *; from gclean_dist.compiled.stock import *\n"
        "from gclean_dist.simd import splat, total\n"
        "doubled = inlined(lambda lanes: lanes + lanes)\n"
        "summed = subroutine(lambda x: total(doubled(splat(x))))\n"
        "print(compiled(lambda x: summed(x) / 0)(1.0), compiled(lambda x: summed(x))(1.0))\n"
        "note_kernels('toy'); print(load_kernels('toy'))"
    )
    assert printed(toy, RENAME + code) == b"inf 32.0 False".split()
    errors = capfd.readouterr().err
    assert errors.count("lacks _optimize_final_module, so the kernels are compiled with plain") == 1


def test_the_installed_numba_has_all_that_we_use():
    assert not missing_internals()
