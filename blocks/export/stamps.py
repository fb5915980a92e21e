"""A model in continuous time, sampled in C for the time that each step is given."""

import numpy as np

from ...framework import Array, kernel
from ...framework.timeline import Timeline
from ..models.system import SystemPort
from ..numerics.discretisation import gathered_noise, held_input, integrate_linear, transition
from ..numerics.linalg import ROUNDING, cholesky, triangular_root
from .arrays import Arrays, Held
from .steps import Bound


def give_trial_steps(timeline: Timeline, models: list[SystemPort]) -> None:
    """No two are alike, so whatever depends on the step can be told by its values."""
    fastest = max((np.abs(each.continuous.A.first).max() for each in models if each.continuous), default=0.0)
    vars(timeline)["steps"] = lambda k, period: (2 + np.sin(k + 1.0)) / (30 * (1 + fastest))


def follow_stamps(models: list[SystemPort], k: Array, arrays: Arrays, changing: list[Held]) -> list[Bound]:
    """The kernels that sample the models. Whatever these or dt account for at the trial's ticks leaves `changing`."""
    arrays.find(dt := np.zeros(1), ("dt",)).sources[0,] = "dt"
    parts = []
    for model in models:
        if not (continuous := model.continuous) or not continuous.stamped:
            continue
        before = model.before(k)
        A, G, density = (each.first[None] for each in (continuous.A, continuous.G, continuous.density))
        steps, Q = continuous.step.at(before), model.Q.at(before)
        in_c = {"A": transition(A, steps), "G": held_input(A, G, steps), "Q": gathered_noise(A, density, steps)}
        if gathered := in_c["Q"][0].trace():
            scale = Q[0].trace() / gathered  # as for an ellipsoid at some confidence
            density, in_c["Q"] = scale * density, scale * in_c["Q"]
        given = {"continuous_A": A, "continuous_G": G, "continuous_density": density}
        filled = {name: np.zeros(G.shape if name == "G" else A.shape) for name in "AGQW"}
        parts.append(Bound(sample_model, {**given, "dt": dt, **filled}))
        for name, array in given.items():
            arrays.find(array, (name,)).constant = True
        sampled = {name: arrays.find(array, (f"sampled_{name}",)) for name, array in filled.items()}
        # A block may have changed the model since it was sampled, so only what C will get right is accounted for.
        taken = {name: x for name in in_c if _agree(x := getattr(model, name).at(before), in_c[name])}
        for name, values in (taken | ({"W": triangular_root(Q)} if "Q" in taken else {})).items():
            for each in [x for x in changing if x.values.size == filled[name].size and _holds(x, values)]:
                arrays.replace(each, sampled[name])
                changing.remove(each)
        _find_step(steps, arrays, changing)
    return parts


def _agree(a: Array, b: Array) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=ROUNDING, atol=0)


def _holds(held: Held, values: Array) -> bool:
    return held.samples is not None and np.array_equal(held.samples.ravel(), values.ravel())


def _find_step(steps: Array, arrays: Arrays, changing: list[Held]) -> None:
    """A formula's input has the step among its entries."""
    for each in arrays.all:
        if each.samples is not None and len(each.samples) == len(steps) and not each.constant:
            is_step = np.equal(each.samples.T, steps).T.all(axis=0)
            each.sources |= dict.fromkeys(map(tuple, np.argwhere(is_step).tolist()), "dt")
            if each in changing and (is_step | (each.samples == each.values).all(axis=0)).all():
                each.constant = not each.sources
                changing.remove(each)


@kernel
def sample_model(
    continuous_A: Array, continuous_G: Array, continuous_density: Array, dt: Array,
    A: Array, G: Array, Q: Array, W: Array,
) -> None:  # fmt: skip
    """The exact discrete model for a step of dt, with a zero-order hold. W W' is Q."""
    if G.shape[2]:
        integrate_linear(continuous_A, dt, continuous_G, False, A, G)
    integrate_linear(continuous_A, dt, continuous_density, True, A, Q)
    for i in range(A.shape[1]):
        A[0, i, i] += 1.0
    cholesky(Q, W)
