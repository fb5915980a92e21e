"""The unknowns of one step, and which of them share a multiplier. This is where the two methods differ most.

Every unknown is scaled into a unit ball, and they are stacked in one vector z. First come those that
a measurement can see, so that the solvers can leave the rest out of their inner loops. Rounding is
an unknown too: without it, a bound that shrinks to nothing would lose the state.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...blocks.models import Delays, SystemPort, is_zero, zeros
from ...blocks.network import TryOnceDiscardSchedule
from ...framework import Array

Method: TypeAlias = Literal["tight", "paper"]


class Columns(NamedTuple):
    """Where each kind of unknown begins in z. The present error is at 0, and the held outputs' follows it."""

    v: int
    sample_rounding: int
    link: int
    """What is not known of silent nodes, or of quantised or faded values."""
    w: int
    state_rounding: int


class Layout(NamedTuple):
    ball: Array
    """For each column, the ball that it belongs to."""
    columns: Columns
    terms: Array
    """A row for each state that enters the step: how many steps old it is, and its first column."""
    mixes: Array
    """For each term: the multiples of A, E and F that it enters by, and the radius of its ball."""
    noise_radius: float

    @property
    def balls(self) -> int:
        return int(self.ball.max()) + 1


class Setting(NamedTuple):
    model: SystemPort
    method: Method
    rule: TryOnceDiscardSchedule | None
    """The rule that decides who sends, if the filter can follow it."""
    link_balls: tuple[int, ...] = ()
    """The sizes of the balls in which the link's errors lie, if it makes any. There is then no rule."""

    @property
    def by_theorem_1(self) -> bool:
        return self.method == "paper" and self.rule is not None

    @property
    def held(self) -> int:
        """How many held outputs are unknowns of the first step, as they are in the paper."""
        if self.method != "paper" or self.model.held_outputs is None:
            return 0
        y0 = self.model.held_outputs.y0
        return len(y0) if self.rule is None or self.rule.held == tuple(y0) else 0

    @property
    def layout(self) -> Layout:
        if self.method == "paper":
            return _paper_layout(self.model, self.held, self.link_balls)
        return _tight_layout(self.model, self.rule.nodes if self.rule else self.link_balls)


def _paper_layout(model: SystemPort, held: int, link_balls: tuple[int, ...]) -> Layout:
    """Inequality (20): one ball for x(k), one for x(k - tau1), one for all distributed lags, one for both noises."""
    n, (E, _, tau1, mu), stack = model.states, delays_of(model), _Stack()
    terms = [(0, stack.add(n + held, "present"), 1.0, 0.0, 0.0, 1.0)]
    v, sample_rounding = stack.add(model.R.shape[0], "noise"), stack.add(model.outputs, "rounding")
    for ball, size in enumerate(link_balls):
        stack.add(size, f"link {ball}")
    w = stack.add(model.Q.shape[0], "noise")
    if not is_zero(E):
        terms.append((tau1, stack.add(n, "discrete"), 0.0, 1.0, 0.0, 1.0))
    for lag, weight in _distributed(model).items():
        terms.append((lag, stack.add(n, "distributed"), 0.0, 0.0, weight, len(mu) ** 0.5))
    return stack.layout(
        Columns(v, sample_rounding, sample_rounding + model.outputs, w, stack.add(n, "rounding")), terms, 2**0.5
    )


def _tight_layout(model: SystemPort, nodes: tuple[int, ...]) -> Layout:
    """A ball for each distinct lag, for each noise, and for each node that may stay silent or be read roughly."""
    n, (E, _, tau1, _), stack = model.states, delays_of(model), _Stack()
    present, v = stack.add(n, 0), stack.add(model.R.shape[0], "v")
    sample_rounding = stack.add(model.outputs, "rounding")
    for node, size in enumerate(nodes):
        stack.add(size, f"node {node}")
    w = stack.add(model.Q.shape[0], "w")
    distributed, discrete = _distributed(model), set() if is_zero(E) else {tau1}
    terms = []
    for lag in sorted({0, *discrete, *distributed}):
        column = stack.add(n, lag) if lag else present
        terms.append((lag, column, lag == 0, lag in discrete, distributed.get(lag, 0.0), 1.0))
    columns = Columns(v, sample_rounding, sample_rounding + model.outputs, w, stack.add(n, "rounding"))
    return stack.layout(columns, terms, 1.0)


def delays_of(model: SystemPort) -> Delays:
    """Its delays, with zeros if it has none."""
    nothing = zeros(model.states, model.states)
    return model.delays or Delays(nothing, nothing, 0, np.zeros(0))


def _distributed(model: SystemPort) -> dict[int, float]:
    _, F, _, mu = delays_of(model)
    return {lag: float(weight) for lag, weight in enumerate(mu, 1) if weight and not is_zero(F)}


class _Stack:
    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}
        self._ball: list[int] = []

    def add(self, size: int, ball: object) -> int:
        """Append columns to the ball of that name, and return the first of them."""
        self._ball += [self._numbers.setdefault(ball, len(self._numbers))] * size
        return len(self._ball) - size

    def layout(self, columns: Columns, terms: Sequence[tuple[float, ...]], noise: float) -> Layout:
        table = np.array(terms)
        return Layout(np.array(self._ball), columns, table[:, :2].astype(int), table[:, 2:].copy(), noise)
