"""Random numbers keyed by seed, block name and run number, and by nothing else."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array


class RandomStream:
    """One sequence of numbers for each run. Draws have the shape `(runs, *shape)`.

    Draw one kind of number from a stream, with the samples axis first. Then the sequence does not
    depend on how it is cut into frames.
    """

    def __init__(self, seed: int, name: str, runs: range) -> None:
        keys: list[Any] = [_Key(f"{seed} {name} {run}") for run in runs]
        self.generators = [np.random.Generator(np.random.SFC64(key)) for key in keys]

    def normal(self, *shape: int) -> Array:
        return self._draw(np.random.Generator.standard_normal, shape)

    def uniform(self, *shape: int) -> Array:
        """Uniform on [0, 1)."""
        return self._draw(np.random.Generator.random, shape)

    def _draw(self, method: Callable[..., object], shape: tuple[int, ...]) -> Array:
        draws = np.empty((len(self.generators), *shape))
        for generator, row in zip(self.generators, draws.reshape(len(draws), -1), strict=True):
            method(generator, out=row)
        return draws


class _Key(np.random.bit_generator.ISeedSequence):
    """A generator's state from a hash of its name: `SeedSequence` costs more than a short run does."""

    def __init__(self, text: str) -> None:
        self._hash = hashlib.shake_128(text.encode())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        word = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self._hash.digest(n_words * word.itemsize), word).astype(word.type)
