"""Random numbers keyed by seed, block name and run number, and by nothing else."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array
from .kernels.compiling import is_debugging
from .many_generators import fill_normal, fill_uniform, seeded, set_state, ziggurat

_MANY_RUNS = 100  # for fewer, numpy's generators cost less than compiling ours


class RandomStream:
    """One sequence of numbers for each run. Draws have the shape `(runs, *shape)`.

    Draw one kind of number from a stream, with the samples axis first. Then the sequence does not
    depend on how it is cut into frames.
    """

    def __init__(self, seed: int, name: str | Sequence[str], runs: range) -> None:
        """With several names, it has all the runs of the first, then those of the second, and so on."""
        keys = (f"{seed} {each} {run}" for each in ([name] if isinstance(name, str) else name) for run in runs)
        # A hash of the name is the seed: `SeedSequence` costs more than a short run does.
        hashes = b"".join([hashlib.shake_128(key.encode()).digest(24) for key in keys])
        self._seeds = np.frombuffer(hashes, "<i8").astype(np.int64).reshape(-1, 3)
        self._states = seeded(self._seeds) if len(self._seeds) >= _MANY_RUNS and not is_debugging() else None

    @cached_property
    def generators(self) -> list[np.random.Generator]:
        """numpy's generator for each run. Once they are made, the stream draws from them."""
        keys: list[Any] = [_Key(words) for words in self._seeds]
        generators = [np.random.Generator(np.random.SFC64(key)) for key in keys]
        if self._states is not None:
            for generator, state in zip(generators, self._states, strict=True):
                set_state(generator, state)
        self._states = None
        return generators

    def normal(self, *shape: int) -> Array:
        draws, rows = self._room(shape)
        if self._states is not None and (layers := ziggurat()):
            states = self._states.copy()
            if fill_normal(layers, states, rows):
                self._states = states
                return draws
        for generator, row in zip(self.generators, rows, strict=True):
            generator.standard_normal(out=row)
        return draws

    def uniform(self, *shape: int) -> Array:
        """Uniform on [0, 1)."""
        draws, rows = self._room(shape)
        if self._states is not None:
            fill_uniform(self._states, rows)
            return draws
        for generator, row in zip(self.generators, rows, strict=True):
            generator.random(out=row)
        return draws

    def _room(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        draws = np.empty((len(self._seeds), *shape))
        return draws, draws.reshape(len(draws), -1)


class _Key(np.random.bit_generator.ISeedSequence):
    def __init__(self, words: Array) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return np.asarray(self._words.view(dtype)[:n_words])
