"""Markov chains, for channels with bursts and protocols with memory."""

import numpy as np

from ...framework import Array, InputError, kernel, plural, size_text
from .linalg import pick

_FEW_STATES = 16  # comparing with each is then faster than a search, whose branches cannot be foreseen


def read_transitions(given: Array, count: int, what: str) -> Array:
    """A block's parameter `transitions`, checked as a chain over `count` of `what`, such as 3 of 'node'."""
    matrix = np.atleast_2d(given)
    if matrix.shape != (count, count):
        needed = f"{count} by {count} is needed for {plural(count, what)}"
        raise InputError(f"it is {size_text(given.shape)}, but {needed}", parameter="transitions")
    totals = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > 1e-6):
        raise InputError(f"row {row + 1} adds up to {totals[row]:.7g}, not 1", parameter="transitions")
    return np.asarray(matrix / totals[:, None])


def stationary(transitions: Array) -> Array:
    """Probabilities that a step leaves unchanged. If several sets of states are closed, each has an equal share."""
    count = len(transitions)
    reaches = (transitions > 0) | np.eye(count, dtype=bool)
    for _ in range(count.bit_length()):
        reaches = reaches @ reaches
    closed = np.unique(reaches[(reaches <= reaches.T).all(axis=1)], axis=0)
    chances = np.zeros(count)
    for members in closed:
        chances[members] = _stationary_within(transitions[np.ix_(members, members)]) / len(closed)
    return chances


def _stationary_within(transitions: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so a rare state keeps its digits."""
    rates, chances = transitions.copy(), np.ones(1)
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last] / rates[last, :last].sum())
    for state in range(1, len(rates)):  # the flows into this state and out of it balance
        chances = np.append(chances * rates[state, :state].sum(), chances @ rates[:state, state])
        chances /= chances.sum()
    return chances


def draw_states(chances: Array, uniforms: Array) -> Array:
    """A state, counting from 0, for each uniform number."""
    thresholds = _thresholds(chances)
    if len(thresholds) > _FEW_STATES:
        return np.searchsorted(thresholds, uniforms, "right")
    states = np.zeros(uniforms.shape, np.uint8)
    for threshold in thresholds:
        states += uniforms >= threshold
    return states.astype(np.int64)


def walk(transitions: Array, states: Array, uniforms: Array) -> Array:
    """Step the chains on from `states`, shaped `(runs, chains)`, which are left at their last values.

    `transitions` has a first axis over the steps, of length 1 if it is constant. The uniform numbers
    and the result are shaped `(runs, steps, chains)`.
    """
    path = np.empty(uniforms.shape, dtype=np.int64)
    _walk(_thresholds(transitions), states, uniforms, path)
    return path


def _thresholds(chances: Array) -> Array:
    """They end at exactly 1, so that a state with no probability is never drawn."""
    totals = np.cumsum(chances, axis=-1)
    return np.asarray(totals / totals[..., -1:])


@kernel
def _walk(thresholds: Array, states: Array, uniforms: Array, path: Array) -> None:
    runs, steps, chains = path.shape
    for run in range(runs):
        for t in range(steps):
            for chain in range(chains):
                state = 0
                while uniforms[run, t, chain] >= thresholds[pick(thresholds, t), states[run, chain], state]:
                    state += 1
                path[run, t, chain] = states[run, chain] = state
