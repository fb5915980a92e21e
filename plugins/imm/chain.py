"""The Markov chain of the modes, as the plant and the filter both take it."""

import numpy as np

from ...blocks import SystemPort
from ...blocks.network import read_transitions, stationary
from ...framework import Array, Claim, Input, InputError, SignalPort, Wiring, parameter, plural, size_text

MODES = Input(SystemPort, "A model for each mode, in the order of their wires", many=True)
TRANSITIONS = parameter(
    0.95,
    at_least=0,
    at_most=1,
    help="Row i: each mode's probability after mode i. One number is the probability of staying.",
)
PRIOR = parameter(None, at_least=0, at_most=1, help="Each mode's probability at tick 0; stationary if empty")


def read_chain(transitions: Array, prior: Array | None, modes: int) -> tuple[Array, Array]:
    """Those two parameters at their full sizes."""
    if transitions.size == 1:
        stay = transitions.item() if modes > 1 else 1.0
        transitions = np.where(np.eye(modes, dtype=bool), stay, (1 - stay) / max(modes - 1, 1))
    transitions = read_transitions(transitions, modes, "mode")
    if prior is None:
        return transitions, stationary(transitions)
    if prior.size != modes or max(prior.shape, default=1) != modes:
        cause = f"it is {size_text(prior.shape)}, but one probability is needed for each of {plural(modes, 'mode')}"
        raise InputError(cause, parameter="prior")
    if abs(prior.sum() - 1) > 1e-6:
        raise InputError(f"it adds up to {prior.sum():.7g}, not 1", parameter="prior")
    return transitions, prior.ravel() / prior.sum()


def for_each_mode(wiring: Wiring) -> SignalPort:
    """A signal whose components are named after the model blocks."""
    names, period = tuple(wiring.many("model", SystemPort)), wiring.one("model", SystemPort).period
    return SignalPort(shape=(len(names),), period=period, labels=names, units=("",) * len(names), claim=Claim())
