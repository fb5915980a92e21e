"""What a wire's values may be taken for: which samples an estimate has used, and what its bound is worth."""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from .tallies import Tally

Uses: TypeAlias = Literal["predicted", "filtered", "smoothed"]
"""The samples behind an estimate of x(k): those before k, those up to k, or later ones too."""

Topic: TypeAlias = Literal["values", "silence", "schedule", "coordinates"]
"""What a caveat concerns. A filter heeds the topics on which its theory rests.

values        The values are what the model says was measured at their own tick.
silence       Whether a packet arrives says nothing about its value.
schedule      Packets arrive by the rule that the port's `schedule` gives.
coordinates   The state is measured from a fixed origin.
"""


class Worth(IntEnum):
    """What a covariance or a bound is worth, from least to most."""

    VOID = 0
    """An assumption fails, or is not known to hold."""
    APPROXIMATE = 1
    CLAIMED = 2
    """A plugin's author says that it holds."""
    AVERAGE = 3
    """It holds on average over the network's schedules, but not given the one that happened."""
    PROVED = 4


_WORDS = {
    Worth.VOID: "not proved",
    Worth.APPROXIMATE: "approximate",
    Worth.CLAIMED: "claimed by its author",
    Worth.AVERAGE: "true on average over schedules",
    Worth.PROVED: "proved",
}


class Caveat(NamedTuple):
    """A reason why a bound is worth at most `worth`. At `PROVED` it is only a remark."""

    worth: Worth
    why: str
    topic: Topic = "values"
    warns: bool = False
    """It is news to the user, so a filter whose bound it reaches gives a warning."""

    def __str__(self) -> str:
        return f"{_WORDS[self.worth]}: {self.why}" if self.why else _WORDS[self.worth]


class Claim:
    """A block's word for one of its outputs. It is as good as the claims on which it rests, and no better.

    A block states something by giving its output a new `Claim`. One that passes on an input's claim, or
    gives none, has stated nothing, and the engine then works out what is still known. Caveats can be added
    during a run, and reach at once every claim that rests on this one.
    """

    def __init__(self, *rests_on: Claim, uses: Uses | None = None, origin: Any = None) -> None:
        self.uses = uses
        self.origin = origin
        """For a simulated signal, or an estimate of one, what made it. With none, it is taken at the user's word."""
        self.effects: tuple[Any, ...] = ()
        """For packets, what has been done to their values, in order: see `ports/effects.py`."""
        self.rejected: Any = None
        """For an estimate, the port of the measurements that its filter's gate has rejected."""
        self._late_by = 0
        """For a filter's innovations, the most ticks by which one may follow its measurement. The engine sets it."""
        self.caveats: set[Caveat] = set()
        self._output: Any = None
        """The block and the output that it is the claim of. The engine sets it, for `Wiring.tap`."""
        self._dependants: list[tuple[Claim, Callable[[Caveat], bool] | None]] = []
        """Each with the test of which caveats it takes on, or None for all."""
        for claim in rests_on:
            self.rest_on(claim)

    def rest_on(self, other: Claim, topics: Collection[Topic] | None = None, but: Collection[Caveat] = ()) -> None:
        """Take on the other's caveats, present and future: all of them, or those on these topics, `but` for some."""

        def heeds(caveat: Caveat) -> bool:
            return (topics is None or caveat.topic in topics) and caveat not in but

        if other is not UNSTATED:
            other._dependants.append((self, heeds if topics is not None or but else None))
            self.add(*filter(heeds, other.caveats))

    def add(self, *caveats: Caveat) -> Self:
        """Lower its worth. A caveat found during a run should not name a tick, which differs between batches."""
        waiting: list[tuple[Claim, Caveat]] = [(self, caveat) for caveat in caveats]
        while waiting:
            claim, caveat = waiting.pop()
            if claim is not UNSTATED and caveat not in claim.caveats:
                claim.caveats.add(caveat)
                waiting += [(each, caveat) for each, heeds in claim._dependants if not heeds or heeds(caveat)]
        return self

    @property
    def weakest(self) -> Caveat:
        return min(self.caveats, key=_severity, default=Caveat(Worth.PROVED, ""))

    @property
    def worth(self) -> Worth:
        return self.weakest.worth

    def tally(self) -> Tally:
        """Its worth and the reason, in words, for a report. The weakest batch stands for all."""
        weakest = self.weakest
        remarks = sorted(each.why for each in self.caveats if each.worth is Worth.PROVED and each != weakest)
        if weakest.worth > Worth.VOID:
            weakest = weakest._replace(why="; ".join(filter(None, [weakest.why, *remarks])))
        return _Weakest(weakest)

    def __getstate__(self) -> dict[str, Any]:
        """A recording takes its port to another process, but not the graph behind it."""
        return vars(self) | {"origin": None, "effects": (), "rejected": None, "_output": None, "_dependants": []}


def passed_on(claim: Claim) -> Claim:
    """The claim of an output whose values, where it has any, are those of this one."""
    passed = Claim(claim, uses=claim.uses, origin=claim.origin)
    passed.effects, passed.rejected, passed._late_by = claim.effects, claim.rejected, claim._late_by
    return passed


def reaches(source: Claim, target: Claim) -> bool:
    """Whether every caveat of `source` becomes one of `target`."""
    seen, waiting = {source}, [source]
    while waiting and target not in seen:
        found = {each for each, heeds in waiting.pop()._dependants if heeds is None} - seen
        seen |= found
        waiting += found
    return target in seen


def _severity(caveat: Caveat) -> tuple[Worth, bool, bool, str]:
    return caveat.worth, not caveat.why, not caveat.warns, caveat.why


class _Weakest(Tally):
    def __init__(self, caveat: Caveat) -> None:
        self._caveat = caveat

    def merged(self, later: Self) -> Self:
        return min(self, later, key=lambda each: _severity(each._caveat))

    def value(self) -> str:
        return str(self._caveat)


UNSTATED = Claim()
"""The claim of a port whose block has said nothing."""
