"""One part of one sample at one node. It is recorded along with the author's methods: see ../sampling.py."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....framework import Array
from ..answers import Layout, fields_of, misuse
from ..matrices import with_rows

PREDICT, UPDATE, HEAR, HEAR_LAST = range(4)
BELIEF, SENT = "_DistributedFilter__belief", "_DistributedFilter__sent"


class Plan(NamedTuple):
    kind: Any
    """The type of the belief."""
    belief: Layout
    message_kind: Any
    """None for a bare array."""
    message: Layout
    longest: int
    plain_predict: Callable[..., Any]
    model: Callable[[Sequence[Any]], Any]
    """Makes the plant's matrices, from the inputs that follow the named ones."""


def layout_of_message(block: object, message: Any) -> tuple[Any, Layout]:
    is_bare = not isinstance(message, tuple)
    parts = [np.asarray(part) for part in ([message] if is_bare else message)]
    if not parts or any(part.dtype.kind not in "fiub" for part in parts):
        raise misuse(block, "send", f"must return an array, or a tuple of arrays, not {type(message).__name__}")
    names = getattr(message, "_fields", [f"part {i + 1}" for i in range(len(parts))])
    fields = tuple((name, part.shape, np.dtype(float)) for name, part in zip(names, parts, strict=True))
    return None if is_bare else type(message), Layout("" if is_bare else type(message).__name__, fields)


def packed(plan: Plan, block: Any, method: str, message: Any) -> Array:
    return np.concatenate([np.ravel(part) for part in fields_of(block, method, message, plan.message)])


def _unpacked(plan: Plan, values: Array) -> Any:
    parts, start = [], 0
    for _, shape, _ in plan.message.fields:
        size = 1
        for length in shape:
            size *= length
        parts.append(values[start : start + size].reshape(shape) if shape else values[start])
        start += size
    kind = plan.message_kind
    return parts[0] if kind is None else tuple(parts) if kind is tuple else kind(*parts)


def believed(plan: Plan, block: Any, method: str, belief: Any) -> Any:
    return plan.kind(*fields_of(block, method, belief, plan.belief))


def _ahead(plan: Plan, block: Any, model: Any, push: Array, belief: Any) -> Any:
    x, P = plan.plain_predict(block, belief, model)
    return plan.kind(x + push, P)


def sample(
    plan: Plan, block: Any, k: int, part: int, y: Array, arrived: Array, C: Array, R: Array, push: Array, count: int,
    inbox: Array, weights: Array, *matrices: Array,
) -> list[Any]:  # fmt: skip
    """Returns x, P, the message of now, and those of the samples before, which only `PREDICT` gives."""
    block.k, belief = k, getattr(block, BELIEF)
    message: Any = 0
    older: Any = 0
    if part == PREDICT:
        if k:
            model = plan.model(matrices)._replace(C=C, R=R)
            x, P = believed(plan, block, "predict", block.predict(belief, model))
            belief = plan.kind(x + push, P)
            if plan.longest:
                ahead, sent = partial(_ahead, plan, block, model, push), getattr(block, SENT)
                carried = [
                    packed(plan, block, "carry", block.carry(_unpacked(plan, each), ahead)) for each in sent[:-1]
                ]
                setattr(block, SENT, (sent[0], *carried))
                older = np.stack(carried)
    elif part == UPDATE:
        values = y[arrived]
        if len(values):
            model = plan.model(matrices)._replace(C=C, R=R)
            model = model if len(values) == len(arrived) else with_rows(model, arrived, arrived)
            belief = believed(plan, block, "update", block.update(belief, values, model))
    else:
        heard, most = 0, len(inbox)
        while heard < most:  # the record needs it as a plain number, and finds that in few branches
            middle = (heard + most) // 2
            heard, most = (middle + 1, most) if count > middle else (heard, middle)
        messages = [_unpacked(plan, inbox[i].copy()) for i in range(heard)]
        belief = believed(plan, block, "hear", block.hear(belief, messages, [weights[i] for i in range(heard)]))
    if part in (UPDATE, HEAR):
        message = packed(plan, block, "send", block.send(belief))
        if plan.longest:
            setattr(block, SENT, (message, *getattr(block, SENT)[1:]))
    setattr(block, BELIEF, belief)
    return [belief[0], belief[1], message, older]
