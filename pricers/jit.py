"""How kernels are compiled: without the GIL, and cached where stale code cannot be picked up."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parent
_SIBLING_IMPORT = re.compile(r"^from optsweep\.pricers\.([\w.]+) import", re.MULTILINE)


def _sources(path: Path, found: dict[Path, str]) -> dict[Path, str]:
    if path not in found and path.is_file():
        found[path] = path.read_text(encoding="utf-8")
        for module in _SIBLING_IMPORT.findall(found[path]):
            _sources(_PACKAGE.joinpath(*module.split(".")).with_suffix(".py"), found)
    return found


@functools.cache
def _cache_folder(source_file: str) -> str | None:
    """A folder keyed on a module and all it imports: Numba misses a change to a callee in another file."""
    sources = _sources(Path(source_file).resolve(), {})
    digest = hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:16]
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "optsweep" / digest
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(folder) if sources and os.access(folder, os.W_OK) else None


def _compile(function: F, *, fastmath: set[str], inline: bool = False) -> F:
    folder = None if inline else _cache_folder(function.__code__.co_filename)
    # Numba reads the folder once, as it decorates.
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder or ""
    try:
        options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "forceinline": inline}
        return cast(F, numba.njit(cache=folder is not None, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: F) -> F:
    """Compile with fused multiply-adds, but otherwise strictly: NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"contract"})


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered, which lets reductions vectorise."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def inlined(function: F) -> F:
    """A helper that is always inlined, so that the loop around it can vectorise."""
    return _compile(function, fastmath={"contract"}, inline=True)
