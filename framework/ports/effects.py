"""What has been done to the values of packets on their way, told so that a filter can allow for it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..claims import Caveat, Claim, Topic, Worth
from .base import Port, preserved
from .measurements import AnyPacketPort

P = TypeVar("P", bound=AnyPacketPort)


class _OwnCaveat(Caveat):
    """Equal only to itself, so that to allow for one effect does not excuse another of its kind."""

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__


class Effect:
    """Its caveat goes wherever the packets go. Only a filter that still has the effect itself can lift that."""

    def __init__(self, why: str, worth: Worth = Worth.VOID, topic: Topic = "values") -> None:
        self.caveat: Caveat = _OwnCaveat(worth, why, topic, warns=worth is Worth.VOID)


class Placed(NamedTuple):
    effect: Effect
    places: Array
    """For each component that it acted on, where that is in these packets, or -1 if it has been cut off."""


def applied(packets: P, effect: Effect, **changes: Any) -> P:
    """The description of these packets, once the effect has acted on all their components."""
    changed = preserved(packets, **changes)
    changed.claim.add(effect.caveat).effects += (Placed(effect, np.arange(packets.size)),)
    return changed


def moved(claim: Claim, parts: Sequence[tuple[Port, int]], size: int) -> Claim:
    """`claim`, with the effects of these wires, when each is shifted by so many places into packets of that size."""

    def shifted() -> Iterator[Placed]:
        for port, shift in parts:
            for effect, places in port.claim.effects:
                new = places + shift
                yield Placed(effect, np.where((places >= 0) & (new >= 0) & (new < size), new, -1))

    claim.effects = tuple(shifted())
    return claim
