"""The one way that numba kernels are compiled, and where their machine code is kept.

Compiling the search takes about half a minute, so the result is cached on disk. numba renews its
cache only when a kernel's own file changes, yet it compiles in the functions and constants of other
files. The cache's folder is therefore named after every file that the kernels draw on.
"""

import ast
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from gclean_dist.version import source_digest, source_files

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Everything but the assumption that no value is NaN or infinite, which the fits rely on.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp", "afn"}
_CONFIG: Any = numba.config  # its attributes are made at run time
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_EVERY_NAME = "*"
_Name = tuple[str, str]  # a module, and a name at its top level
_Definition = tuple[set[str], set[_Name]]  # the names that a statement sets, and those that it uses


class _PrivateLibrary(JITCodeLibrary):
    """A kernel's machine code, with copies of its own of all that it calls.

    numba shares those between kernels, and whichever copy was loaded first serves all. But each is
    optimised anew, and may round differently, so the last bit would depend on a process's history.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.name.startswith("_ZN") and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        super()._optimize_final_module()


class _KernelCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        library = _PrivateLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


def compiled(function: Kernel) -> Kernel:
    """Make a function a kernel that Python and other kernels can call.

    It is compiled on first use, and kept on disk if there is a place to write. It releases the GIL,
    may reorder floating-point sums, and divides by zero as NumPy does, without raising.
    """
    folder, before = _cache_folder(), _CONFIG.CACHE_DIR
    _CONFIG.CACHE_DIR = folder
    try:
        options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
        compiler = numba.njit(cache=folder is not None, pipeline_class=_KernelCompiler, **options)
        return cast(Kernel, compiler(function))
    finally:
        _CONFIG.CACHE_DIR = before


def inlined(function: Kernel) -> Kernel:
    """Compile a small function into each kernel that calls it, so that the call costs nothing.

    Python cannot call it: no wrapper is made, which saves compiling time and lets it take and
    return SIMD values.
    """
    return cast(Kernel, numba.njit(forceinline=True, error_model="numpy", **_NO_WRAPPERS)(function))


def subroutine(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, and that makes no new array.

    It counts no references to its arrays. Where a call takes a microsecond and passes dozens of
    them, that counting would take as long as the work.
    """
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False, **_NO_WRAPPERS}
    return cast(Kernel, numba.njit(**options)(function))


def kernel_files(files: dict[str, Path]) -> dict[str, Path]:
    """Those of the package's `source_files` whose code or constants may be compiled in.

    It starts from every statement that uses this module, and from all of a module that uses numba
    itself. From there it follows each name to its definition, across imports, and on to the names
    in that. It only parses, so the answer doesn't depend on what a process has imported.
    """
    definitions = cache(lambda module: list(_definitions(module, files)))
    waiting: list[_Name] = []
    for module, path in files.items():
        text = path.read_bytes()
        if re.search(rb"^\s*(import|from) numba", text, re.MULTILINE):
            waiting.append((module, _EVERY_NAME))
        elif b"compiled import" in text or b"import compiled" in text:
            waiting += _kernels(module, definitions(module))
    reached: set[_Name] = set()
    while waiting:
        module, name = wanted = waiting.pop()
        if module in files and wanted not in reached:
            reached.add(wanted)
            for defined, used in definitions(module) if module != __name__ else ():
                waiting += used if name in (*defined, _EVERY_NAME) else ()
    return {module: files[module] for module, _ in reached}


def _kernels(module: str, definitions: list[_Definition]) -> list[_Name]:
    """What a module defines with the help of something that it imports from this one."""
    ours = [names for names, used in definitions if any(home == __name__ for home, _ in used)]
    marks = {(module, name) for names in ours for name in names}
    return [(module, name) for names, used in definitions if used & marks for name in names]


def _definitions(module: str, files: dict[str, Path]) -> Iterator[_Definition]:
    for statement in ast.parse(files[module].read_bytes()).body:
        nodes = list(ast.walk(statement))
        imported = [one for node in nodes for one in _imports(node, module, files)]
        names = [node for node in nodes if isinstance(node, ast.Name)]
        used = {(module, one.id) for one in names}
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield {statement.name}, used | {origin for _, origin in imported}
            continue
        yield from (({name}, {origin}) for name, origin in imported)
        # One that sets no name, as `TABLE[0] = LIMIT`, may change any that it mentions.
        stored = {one.id for one in names if isinstance(one.ctx, ast.Store)}
        yield stored or {one.id for one in names}, used


def _imports(node: ast.AST, module: str, files: dict[str, Path]) -> Iterator[tuple[str, _Name]]:
    """The names that an import sets, and what each stands for."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            yield alias.asname or alias.name.partition(".")[0], (alias.name, _EVERY_NAME)
    elif isinstance(node, ast.ImportFrom):
        folder = module if files[module].stem == "__init__" else module.rpartition(".")[0]
        home = resolve_name("." * node.level + (node.module or ""), folder)
        for alias in node.names:
            inner = f"{home}.{alias.name}"
            origin = (inner, _EVERY_NAME) if inner in files else (home, alias.name)
            yield alias.asname or alias.name, origin


@cache
def _cache_folder() -> str | None:
    """A writable folder named after the source of all kernels, or None if there can be none."""
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    name = source_digest(kernel_files(source_files()))
    folder = Path(_CONFIG.CACHE_DIR or home, "gclean_dist", name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
