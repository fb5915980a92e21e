"""The control input as the formula f takes it."""

import numpy as np

from ...framework import Array, Step
from ..numerics.linalg import copy_samples
from .system import SystemPort


def input_of_f(system: SystemPort, k: Array, wired: Array | None) -> tuple[Array, list[Step]]:
    """What leads to each of these samples, and the steps that fill it from the wire.

    In continuous time the input is followed by what the integrator needs of the step: see `formulas/flow.py`. So
    a filter that only hands the input on to `evaluate_formula` follows time stamps with no code of its own.
    """
    inputs, flow = system.known_inputs, system.formulas and system.formulas._flow
    if not (flow and system.continuous):
        return np.zeros((1, len(k), inputs)) if wired is None else wired, []
    before, density = system.before(k), 0 if flow.linear else system.states**2
    u = np.zeros((1 if wired is None else len(wired), len(k), inputs + 1 + density))
    u[:, :, inputs] = system.continuous.step.at(before)
    if density:
        u[:, :, inputs + 1 :] = system.continuous.density.at(before).reshape(-1, density)
    rows = np.arange(len(k))
    return u, [] if wired is None else [copy_samples.bind(wired, 0, u, 0, rows, rows)]
