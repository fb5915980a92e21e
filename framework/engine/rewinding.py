"""Running a filter that knows nothing of late packets, so that it uses each at the tick at which it was sampled.

The filter is given frames that reach back as far as a packet can be late, with the packets filed by their stamps.
When a late one arrives, the filter's state is put back to before that sample, and it takes its steps from there again.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..block import Block, Report, Run
from ..errors import InputError
from ..frame import Frame, Stream
from ..kernels.compiling import Step, kernel
from ..kernels.programs import Program
from ..phases import BOTH, EARLY, LATE, Phases, in_turn, part_of, parts_of, without_checks
from ..ports import PacketPort, Port, plain
from ..snapshots import Restore, snapshot
from .longer_frame import Key, LongerFrame
from .node import Node
from .wired_models import wired_values

_SPACING = 4
"""Samples between snapshots. To stop for one costs as much as several steps of a small filter."""
_MOST_ORDERS = 1 << 14
_FILE, _SAVE, _RESTORE, _WRITE_EARLY, _WRITE, _EARLY, _LATE, _BOTH = range(8)


def _ticks_back(node: Node) -> int:
    windows: list[Any] = [edge.source.ports[edge.output] for edge in node.edges if edge.rewinds]
    return max((window.longest * window.period for window in windows), default=0)


def note_lateness(node: Node, ports: Mapping[str, Port]) -> None:
    described = all(edge.source.ports for edge in node.edges)
    for port in ports.values() if described and (ticks := _ticks_back(node)) else ():
        if isinstance(port, PacketPort):
            plain(port).claim._late_by = ticks


def check_rewinding(node: Node) -> None:
    if any(edge.rewinds for edge in node.edges) and wired_values(node):
        cause = "its packets are late, and it cannot go back to them because its model has a wired matrix"
        raise InputError(f"{cause}: type that matrix as an expression in k, or insert an ignore_stamps")


class Rewinding(Block, base=True):
    """Stands in for a filter."""

    def __init__(self, node: Node) -> None:
        self._block, self._period, self._outputs = node.block, node.period, dict(node.outputs)
        late = [edge for edge in node.edges if edge.rewinds]
        self._stamped = {(edge.input, edge.label * node.inputs[edge.input].many): edge.port for edge in late}
        self._reach = _ticks_back(node) // node.period

    def start(self, run: Run) -> None:
        carried: list[Any] = []
        self._block.start(replace(run, _carried=carried))
        # A smoother takes the whole run at once, when all has arrived.
        self._spacing = run.steps + 1 if self._block.sees_future else _SPACING
        self._save, self._restore = _ring_of_states([*carried] or [self._block], self._reach // self._spacing + 2)
        carried.clear()  # a block may keep its `Run`, which must not lead back to it
        self._past: tuple[int, dict[Key, Stream]] = 0, {}

    def report(self) -> Report:
        return self._block.report()

    def prepare(self, frame: Frame) -> Step:
        now = int(frame.k[0]) // self._period
        # The filter starts each frame from where its state is, as it would with no late packets.
        latest = max(0, now - self._reach) // self._spacing
        if now:
            self._restore(latest, 0)
        begin = latest * self._spacing
        longer = LongerFrame(frame, begin * self._period, self._stamped, self._outputs.keys(), self._past)
        self._past = begin * self._period, longer.inputs
        prepared = self._block.prepare(longer.frame)
        early = [name for name, output in self._outputs.items() if not output.direct and longer.is_wanted(name)]
        early = early if isinstance(prepared, Phases) else []
        halves = [part_of(prepared, phase) if early else in_turn([]) for phase in (EARLY, LATE)]
        (first_half, _), (second_half, _), (whole, check) = map(without_checks, [*halves, part_of(prepared, BOTH)])
        self._save(latest, 0)
        writing = longer.writing(early), longer.writing([name for name in self._outputs if name not in early])
        steps = [longer.filing(), self._save, self._restore, *writing, *map(in_turn, (first_half, second_half, whole))]
        timing = now - begin, latest, self._spacing, bool(early), self._block.sees_future
        return _Replay(longer, steps, check, timing).phases()


class _Replay:
    """The steps of one frame. `steps` are those that `_plan` gives orders for."""

    def __init__(self, frame: LongerFrame, steps: list[Step], check: Step, timing: tuple[Any, ...]) -> None:
        self._read, self._find, self._check, self._earlier = frame.reading(), frame.finding(), check, timing[0]
        self._steps, self._program = steps, Program([*map(parts_of, steps)])
        self._orders = np.empty((_MOST_ORDERS + 2 * (timing[0] + len(frame.oldest)), 3), np.int64)
        self._plan: Any = _plan.bind(frame.oldest, *timing, np.zeros(1, np.int64), self._orders)

    def phases(self) -> Phases:
        return Phases(lambda phase: lambda first, last: self._step(phase, first, last))

    def _step(self, phase: int, first: int, last: int) -> None:
        self._read(first, last)
        if phase & LATE:
            self._find(first, last)
        t = first
        while t < last:
            count, t = self._plan(phase, t, last)
            try:
                self._program.run(self._orders[:count])
            except Exception:
                self._keep_what_came_before(self._orders[self._program.position : count])
                raise
        if phase & LATE:
            self._check(self._earlier + first, self._earlier + last)

    def _keep_what_came_before(self, left: Array) -> None:
        for number, first, last in left.tolist():
            if number in (_WRITE_EARLY, _WRITE):
                self._steps[number](first, last)
                if number == _WRITE:
                    return


@kernel
def _plan(
    oldest: Array, earlier: int, base: int, spacing: int, has_early: bool, sees_future: bool, reached: Array,
    orders: Array, phase: int, first: int, last: int,
) -> tuple[int, int]:  # fmt: skip
    """Write the orders for some of the engine's samples. Returns their number, and the first sample that is left.

    The filter's own samples begin so many `earlier`, at snapshot number `base`. It has `reached` one of them.
    """
    count, t = 0, first
    while t < last and count < _MOST_ORDERS // 2:
        end, is_late = t + 1, oldest[t] < t and not sees_future
        is_halved = phase != BOTH or (has_early and is_late)
        while not is_halved and end < last and (oldest[end] == end or sees_future):
            end += 1
        if is_halved and phase & EARLY:  # a prediction rests on what had arrived by the sample before
            count = _advance(orders, count, _BOTH, reached, earlier + t, base, spacing)
            count = _order(orders, _order(orders, count, _EARLY, earlier + t, earlier + end), _WRITE_EARLY, t, end)
        if phase & LATE:
            count, back = _order(orders, count, _FILE, t, end), max(0, earlier + oldest[t]) // spacing
            if is_late and back * spacing <= reached[0]:
                count, reached[0] = _order(orders, count, _RESTORE, base + back, 0), back * spacing
            half = _LATE if is_halved and not is_late else _BOTH
            count = _advance(orders, count, half, reached, earlier + end, base, spacing)
            if has_early and not is_halved:
                count = _order(orders, count, _WRITE_EARLY, t, end)
            count = _order(orders, count, _WRITE, t, end)
        t = end
    return count, t


@kernel
def _advance(orders: Array, count: int, step: int, reached: Array, last: int, base: int, spacing: int) -> int:
    while reached[0] < last:
        due = (reached[0] // spacing + 1) * spacing
        count, reached[0] = _order(orders, count, step, reached[0], min(due, last)), min(due, last)
        if due <= last:
            count = _order(orders, count, _SAVE, base + due // spacing, 0)
    return count


@kernel
def _order(orders: Array, count: int, step: int, first: int, last: int) -> int:
    orders[count, 0], orders[count, 1], orders[count, 2] = step, first, last
    return count + 1


def _ring_of_states(state: list[Any], length: int) -> tuple[Step, Step]:
    """The steps that save and restore the snapshot whose number is their `first`. The latest so many are kept."""
    arrays = [each for each in state if isinstance(each, np.ndarray)]
    limits.refuse_above(limits.PAST_ENTRIES, length * sum(each.size for each in arrays), "its past", "numbers")
    if len(arrays) == len(state) and all(each.flags.c_contiguous and each.itemsize == 8 for each in arrays):
        pairs = tuple((each.reshape(-1).view(np.int64), np.empty((length, each.size), np.int64)) for each in arrays)
        return _exchange.bind(pairs, True), _exchange.bind(pairs, False)
    ring: dict[int, Restore] = {}

    def save(number: int, _: int) -> None:
        ring[number % length] = snapshot(state)

    return save, lambda number, _: ring[number % length]()


@kernel
def _exchange(pairs: Any, saves: bool, number: int, last: int) -> None:
    for state, ring in pairs:
        kept = ring[number % len(ring)]
        source, target = (state, kept) if saves else (kept, state)
        for i in range(len(state)):
            target[i] = source[i]
