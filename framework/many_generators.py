"""numpy's SFC64 generator, for many runs in one call. The numbers are numpy's own, to the bit.

A row of `states` is one generator. Normal numbers come from Marsaglia and Tsang's ziggurat of 256 layers.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .kernels.compiling import kernel

_WARM_UP = 12  # the numbers that numpy discards after seeding
_TAIL, _OVER_TAIL = 3.6541528853610088, 0.27366123732975828
_TOO_CLOSE = 1e-11  # our edges and heights differ from numpy's by rounding, so it must decide such a draw


class Ziggurat(NamedTuple):
    steps: Array
    """The last digit of a point in each layer, and then the same for negative points."""
    edges: Array
    """How far each layer lies wholly under the density."""
    heights: Array


def seeded(seeds: Array) -> Array:
    """The states, from three words for each generator."""
    states = np.column_stack([seeds, np.ones(len(seeds), np.int64)])
    fill_uniform(states, np.empty((len(states), _WARM_UP)))
    return states


def set_state(generator: np.random.Generator, state: Array) -> None:
    words = {"state": state.view(np.uint64)}
    generator.bit_generator.state = {"bit_generator": "SFC64", "state": words, "has_uint32": 0, "uinteger": 0}


@cache
def ziggurat() -> Ziggurat | None:
    """numpy's layers, found by asking it for the first point of each. None if its draws are not ours."""
    generator, steps = np.random.Generator(np.random.SFC64(0)), np.empty(256)
    for layer in range(len(steps)):
        set_state(generator, np.array([layer + 512, 0, 1 << 59, 0], np.int64))
        steps[layer] = generator.standard_normal()
    widths = steps * 2.0**52
    heights = np.exp(-(np.append(0, widths[1:]) ** 2) / 2)
    found = Ziggurat(np.append(steps, -steps), np.append([_TAIL, 0], widths[1:-1]), heights)
    states, draws = seeded(np.ones((1, 3), np.int64)), np.empty((1, 50_000))
    set_state(generator, states[0])
    return (
        found if fill_normal(found, states, draws) and (draws == generator.standard_normal(draws.size)).all() else None
    )


@kernel
def _next(state: tuple[int, int, int, int]) -> tuple[int, tuple[int, int, int, int]]:
    """64 random bits, and the state after them. The words are signed, so a mask follows each shift to the right."""
    a, b, c, count = state
    bits = a + b + count
    turned = (c << 24) | ((c >> 40) & 0xFFFFFF)
    return bits, (b ^ ((b >> 11) & 0x1FFFFFFFFFFFFF), c + (c << 3), turned + bits, count + 1)


@kernel
def _uniform(state: tuple[int, int, int, int]) -> tuple[float, tuple[int, int, int, int]]:
    bits, state = _next(state)
    return ((bits >> 11) & 0x1FFFFFFFFFFFFF) * 1.1102230246251565e-16, state  # 2^-53


@kernel
def fill_uniform(states: Array, draws: Array) -> None:
    for run in range(len(states)):
        state = states[run, 0], states[run, 1], states[run, 2], states[run, 3]
        for i in range(draws.shape[1]):
            draws[run, i], state = _uniform(state)
        states[run, 0], states[run, 1], states[run, 2], states[run, 3] = state


@kernel
def fill_normal(layers: Ziggurat, states: Array, draws: Array) -> bool:
    """False if a draw was too close to call. Then neither the states nor the draws are of use."""
    steps, edges, heights = layers
    for run in range(len(states)):
        state, i = (states[run, 0], states[run, 1], states[run, 2], states[run, 3]), 0
        while i < draws.shape[1]:
            bits, state = _next(state)
            layer = bits & 255
            x = ((bits >> 9) & 0xFFFFFFFFFFFFF) * steps[bits & 511]
            beyond = abs(x) - edges[layer]
            if beyond > -_TOO_CLOSE:
                if beyond < _TOO_CLOSE:
                    return False
                if layer:
                    u, state = _uniform(state)
                    above = (heights[layer - 1] - heights[layer]) * u + heights[layer] - math.exp(-0.5 * x * x)
                    if abs(above) < _TOO_CLOSE:
                        return False
                    if above > 0:
                        continue
                else:
                    x, state = _tail(state)
                    x = -x if (bits >> 17) & 1 else x
            draws[run, i] = x
            i += 1
        states[run, 0], states[run, 1], states[run, 2], states[run, 3] = state
    return True


@kernel
def _tail(state: tuple[int, int, int, int]) -> tuple[float, tuple[int, int, int, int]]:
    while True:
        u, state = _uniform(state)
        v, state = _uniform(state)
        x = -_OVER_TAIL * math.log1p(-u)
        if -2 * math.log1p(-v) > x * x:
            return _TAIL + x, state
