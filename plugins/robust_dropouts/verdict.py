"""Theorem 5: whether the distribution of P forgets P0."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.linalg import matrix_power

from ...blocks.network import GilbertSchedule
from ...blocks.signals import lossless
from ...framework import Array, Schedule
from .ranks import controllable, observable
from .riccati import Form


class Condition(NamedTuple):
    holds: bool
    words: str


def loss_condition(schedule: Schedule) -> Condition:
    """The theorem needs every pattern of arrivals to have a probability, unless none is ever lost."""
    if lossless(schedule):
        return Condition(True, "no packet is lost")
    if len(schedule.nodes) > 1:
        return Condition(False, "parts of a sample arrive without the rest")
    if isinstance(schedule, GilbertSchedule):
        if 0 < schedule.to_lost < 1 and 0 < schedule.to_arrived < 1:
            return Condition(True, "the losses are a Markov chain")
        return Condition(False, "the Markov chain of losses has a transition that never happens")
    if schedule.delivery is None:
        return Condition(False, "the losses are not known to be Bernoulli or a Markov chain, at fixed rates")
    if schedule.delivery == 0:
        return Condition(False, "no packet ever arrives")
    return Condition(True, f"the losses are Bernoulli, with arrival rate {schedule.delivery:.4g}")


def rank_conditions(arrival: Form, loss: Form, lossless: bool) -> tuple[Condition, Condition]:
    """Observability, and controllability. With no losses, only what arrivals alone do can count."""
    A1, G1, H1, A2, G2 = arrival.A, arrival.G, arrival.H, loss.A, loss.G
    gaps = 1 if lossless else len(A1)

    def some_gap(pair: str, kind: str, test: Callable[[Array], bool]) -> Condition:
        m = next((m for m in range(gaps) if test(matrix_power(A2, m))), None)
        if m is not None:
            return Condition(True, f"{pair} is {kind} for m = {m}")
        return Condition(False, f"{pair} is not {kind} for " + (f"any m below {gaps}" if gaps > 1 else "m = 0"))

    seen = some_gap("(A1 A2^m, H1)", "observable", lambda gap: observable(A1 @ gap, H1))
    stirred = some_gap("(A1 A2^m, G1)", "controllable", lambda gap: controllable(A1 @ gap, G1))
    if stirred.holds or lossless:
        return seen, stirred
    other = some_gap("(A2^m A1, G2)", "controllable", lambda gap: controllable(gap @ A1, G2))
    if other.holds:
        return seen, other
    if controllable(A2, G2):
        return seen, Condition(True, "(A2, G2) is controllable")
    return seen, Condition(False, "none of (A1 A2^m, G1), (A2^m A1, G2) and (A2, G2) is controllable")
