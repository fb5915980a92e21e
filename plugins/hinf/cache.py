"""Solved gains, kept on disk. Whatever is read is certified like a fresh design, so a bad file breaks no promise."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...framework import InputError
from ...framework.files import replacing
from .lifted import Gains

_KEPT_BYTES = 200_000_000


def cache_folder() -> Path:
    if chosen := os.environ.get("ESTIFLOW_CACHE"):
        return Path(chosen)
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", "estiflow"
    )


def cached(inputs: Iterable[ArrayLike], blank: Gains, solve: Callable[[], Gains]) -> Gains:
    """What `solve` gives, which must depend on `inputs` alone. That is shaped like `blank`, or has fewer samples."""
    try:
        path = cache_folder() / f"hinf-{_digest(inputs)}.npz"
    except RuntimeError:  # there is no home folder
        return solve()
    gains = _read(path, blank)
    if gains is None:
        gains = solve()
        with suppress(OSError, InputError):  # a cache that cannot be written only costs time
            _write(path, gains)
    return gains


def _digest(inputs: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    for array in map(np.asarray, inputs):
        digest.update(str(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:32]


def _read(path: Path, blank: Gains) -> Gains | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            gains = Gains(*(stored[name].astype(float) for name in Gains._fields))
        samples = len(gains.K)
    except Exception:  # a damaged file fails in many ways, and each is just a miss
        return None
    fits = all(each.shape == whole[:samples].shape for each, whole in zip(gains, blank, strict=True))
    return gains if fits and all(np.isfinite(each).all() for each in gains) else None


def _write(path: Path, gains: Gains) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        np.savez_compressed(scratch, GH=gains.GH, K=gains.K)
    total = 0
    for each in sorted(path.parent.glob("hinf-*.npz"), key=lambda each: -each.stat().st_mtime):
        total += each.stat().st_size
        if total > _KEPT_BYTES and each != path:
            each.unlink()
