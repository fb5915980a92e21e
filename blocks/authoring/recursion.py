"""One sample of a filter: predict, update, and the outputs that follow from them. It is recorded: see sampling.py."""

from typing import Any, NamedTuple

import numpy as np

from ...framework import Array, Ellipsoid, Gaussian, Packet
from ..numerics.kalman_update import conditioned, log_likelihood, whitened
from .answers import Layout, fields_of, misuse
from .hooks import Call, make
from .matrices import with_rows
from .sampling import Answers, Given

# What a filter reads besides the inputs that its methods name, under names that no argument can have.
MEASURED, ARRIVED, DUE, DRIVE, INFLATION = " y", " arrived", " due", " G and u", " inflation"
_BELIEF, _LIKELIHOOD = "_SampleFilter__belief", "_SampleFilter__likelihood"


class Plan(NamedTuple):
    predict: Call
    update: Call
    silence: Call | None
    estimate: Call | None
    free: tuple[str, ...]
    """The outputs that are worked out here, besides the estimate."""
    several: bool
    bounds: bool
    layout: Layout | None
    """That of the belief, if it must be x and P."""
    centre: int
    """The place of the centre among the estimate's fields."""


def layout_of(bounds: bool, states: int) -> Layout:
    real = np.dtype(float)
    return Layout("Ellipsoid" if bounds else "Gaussian", (("x", (states,), real), ("P", (states, states), real)))


def begin(plan: Plan, block: Any, priors: list[tuple[Array, Array]]) -> None:
    copies = [(Ellipsoid if plan.bounds else Gaussian)(np.array(x0), np.array(P0)) for x0, P0 in priors]
    setattr(block, _BELIEF, _sound(plan, block, "initial", block.initial(copies if plan.several else copies[0])))
    setattr(block, _LIKELIHOOD, 0.0)


def predict(plan: Plan, block: Any, given: Given, wanted: tuple[str, ...]) -> Answers:
    belief = getattr(block, _BELIEF)
    if block.k:
        belief = _sound(plan, block, "predict", make(plan.predict, block, given, belief, given["model"]))
        if DRIVE in given:
            G, u = given[DRIVE]
            belief = belief._replace(x=belief.x + G @ u)
        setattr(block, _BELIEF, belief)
    given["belief"] = belief
    return {"prediction": _estimate(plan, block, given, "predict")} if _asked(plan, wanted, "prediction") else {}


def update(plan: Plan, block: Any, given: Given, wanted: tuple[str, ...]) -> Answers:
    belief = getattr(block, _BELIEF)
    given["belief"] = belief = Gaussian(belief.x, belief.P * given[INFLATION]) if INFLATION in given else belief
    arrived, ys = given[ARRIVED], [y[given[ARRIVED]] for y in given[MEASURED]]
    count, innovation = len(ys[0]), None
    if count:
        model = given["model"] if count == len(arrived) else _cut(plan, given, arrived)
        if _asked(plan, wanted, "innovation") or _asked(plan, wanted, "likelihood"):
            innovation = _innovation(plan, block, given, ys[0], model)
        y = ys if plan.several else ys[0]
        belief = _sound(plan, block, "update", make(plan.update, block, given, belief, y, model))
    if plan.silence and count < len(arrived) and given[DUE]:
        answer = make(plan.silence, block, given, belief, _cut(plan, given, ~arrived))
        belief = _sound(plan, block, plan.silence.method, answer)
    setattr(block, _BELIEF, belief)
    given["belief"] = belief
    return {
        "estimate": ("update", belief),
        "innovation": ("update", innovation),
        "likelihood": ("update", getattr(block, _LIKELIHOOD)),
    }


def _asked(plan: Plan, wanted: tuple[str, ...], output: str) -> bool:
    return output in wanted and output in plan.free


def _estimate(plan: Plan, block: Any, given: Given, source: str) -> tuple[str, Any]:
    return (plan.estimate.method, make(plan.estimate, block, given)) if plan.estimate else (source, given["belief"])


def _cut(plan: Plan, given: Given, rows: Array) -> Any:
    model, arrived = given["model"], given[ARRIVED]
    return [with_rows(each, rows, arrived) for each in model] if plan.several else with_rows(model, rows, arrived)


def _innovation(plan: Plan, block: Any, given: Given, y: Array, model: Any) -> Packet:
    """From the prediction, and the model's own C and R. It also adds to the likelihood."""
    predicted, arrived = _estimate(plan, block, given, "predict")[1], given[ARRIVED]
    values = np.full(len(arrived), np.nan)
    if plan.bounds:
        values[arrived] = y - model.C @ predicted[plan.centre]
        return Packet(values, arrived)
    result = conditioned(predicted[0], predicted[1], y, model.C, model.R)
    setattr(block, _LIKELIHOOD, getattr(block, _LIKELIHOOD) + float(log_likelihood(result)))
    values[arrived] = whitened(result)
    return Packet(values, ~np.isnan(values))


def _sound(plan: Plan, block: Any, method: str, belief: Any) -> Any:
    if plan.layout:
        return (Ellipsoid if plan.bounds else Gaussian)(*fields_of(block, method, belief, plan.layout))
    if belief is None:
        raise misuse(block, method, "must return the belief, not None")
    return belief
