"""Solved gains, kept on disk. Whatever is read is certified like a fresh design."""

import hashlib
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ... import blocks
from ...framework import cache_folder, read_cached, write_cached
from .lifted import Gains

_KEPT_BYTES = 200_000_000
_SOLVED_WITH = ("estiflow", "numpy", "scipy", "clarabel")


def cached(inputs: Iterable[ArrayLike], solve: Callable[[], Gains]) -> Gains:
    """What `solve` gives, which must depend on `inputs` alone."""
    try:
        path = cache_folder() / f"hinf-{_digest(inputs)}.npz"
    except Exception:  # there is no home folder, or no telling which code would solve it
        return solve()
    if content := read_cached(path):
        with np.load(io.BytesIO(content)) as stored:
            return Gains(*(stored[name] for name in Gains._fields))
    gains, packed = solve(), io.BytesIO()
    np.savez_compressed(packed, GH=gains.GH, K=gains.K)
    write_cached(path, packed.getvalue())
    with suppress(OSError):
        _drop_oldest(path)
    return gains


def _digest(inputs: Iterable[ArrayLike]) -> str:
    """An inequality has many solutions, and another version of the solver may find another."""
    digest = hashlib.sha256(repr([version(name) for name in _SOLVED_WITH]).encode())
    for source in sorted([*Path(__file__).parent.rglob("*.py"), *Path(blocks.__file__).parent.rglob("*.py")]):
        digest.update(source.read_bytes())
    for array in map(np.asarray, inputs):
        digest.update(f"{array.dtype} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()[:32]


def _drop_oldest(newest: Path) -> None:
    total = 0
    for each in sorted(newest.parent.glob("hinf-*.npz"), key=lambda each: -each.stat().st_mtime):
        total += each.stat().st_size
        if total > _KEPT_BYTES and each != newest:
            each.unlink()
