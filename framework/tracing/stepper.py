"""A function of one sample of one run, stepped over frames: by its record where it can be, and else in Python.

Whether a sample is done in Python depends only on that run's own past. So the bits of a result do not
depend on the frames, or on which runs share a batch.
"""

import linecache
import math
import os
import sys
import weakref
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import excerpt
from ..kernels.compiling import Step
from ..notices import notice
from ..snapshots import Restore
from .native.code import WIDE
from .native.machine import Machine, state_of
from .native.tree import FAILED
from .population import Population
from .recorder import Program, Recorder, UnrepeatableError
from .records import fingerprint, records_for
from .sample import Field
from .state import LARGEST, MUTABLE
from .tape import Unrecordable
from .traced import DTYPES

SWITCH = "ESTIFLOW_COMPILE"
"""Set it to 0 to run everything in Python."""

_FEWEST_IN_LANES = 3
_LARGEST_IN_LANES = 400  # entries of an array: larger ones fill a vector from one row, and eight would crowd the cache
_MOST_RECORDINGS = 2000
_WORTH_UNROLLING = 100_000  # visits: compiling a line takes about as long as that saves
_MOST_UNROLLED = 20_000  # entries over all lanes, which take a second or two
_STAYS = (1, 8, 64, 512, 4096)  # samples in Python, each time in a row that a run needs it
_FORGIVEN_AFTER = 64
_NOTICED_AT = 3


class Samples(NamedTuple):
    """An array shaped (runs, samples, ...) whose samples are not the function's: `rows` has the one for each.

    At a row of -1 an input is zero, and an output is dropped.
    """

    array: Array
    rows: Array | None = None


@dataclass(slots=True)
class _Stay:
    """A run's latest time in Python. Its samples count from the start of the run."""

    position: int = 0
    until: float = -math.inf
    times: int = 0
    reason: Unrecordable | None = None


class Stepper:
    """Calls `function(self, *inputs)`, which returns the outputs, for each sample of each run.

    `objects` has each run's `self`. What the function keeps on it is that run's state, and `self.random`
    is its generator. Inputs are read-only, and one with no axes comes as a plain number.
    """

    def __init__(
        self,
        function: Callable[..., Sequence[Any]],
        objects: Sequence[Any],
        *,
        name: str,
        samples: int,
        failure: Callable[[Exception, int, int], Exception] = lambda error, *_: error,
        warn: Callable[[str], None] = lambda _: None,
        common: Mapping[str, Any] | None = None,
        private: Collection[str] = (),
    ) -> None:
        """`samples` is the length of a run. `failure` makes the error to raise from the function's, its sample
        in the frame and its run. See `Population` for `common` and `private`.
        """
        self.in_python = 0
        """The samples that were done in Python, over all the runs."""
        self.recordings = 0
        self._function, self._objects, self._name, self._samples = function, objects, name, samples
        self._failure, self._warn = failure, warn
        self._population = Population(objects, common or {}, private)
        self._free_with_self(self._population)
        self._program: Program | None = None
        self._stays = [_Stay() for _ in objects]
        self._python = dict(enumerate(self._stays))
        """The runs whose state is on their objects, in order."""
        self._start = self._next_start = self._reached = 0
        self._noticed = False

    def prepare(
        self, count: int, inputs: Mapping[str, Array | Samples], outputs: Mapping[str, Array | Samples]
    ) -> Step:
        """The step for a frame of `count` samples. An axis of length 1 serves every run, or every sample.

        The order of the names is that of the function's arguments and results. An output with no runs is dropped.
        """
        self._start, self._next_start = self._next_start, self._next_start + count
        runs = len(self._objects)
        ports = [_spread(each, runs, count, False) for each in inputs.values()]
        ports += [_spread(each, runs, count, True) for each in outputs.values()]
        self._inputs, self._outputs = ports[: len(inputs)], ports[len(inputs) :]
        self._reached = self._start
        self._listed: tuple[list[Any], list[Any]] | None = None
        if not self._start and not self._program:
            self._begin()
        if self._program:
            self._program.machine.connect([(_flat(array), rows) for array, rows in ports])
            self._program.machine.positions[:] = 0
            self._unroll()
            if _is_debugging():
                self._stop_compiling()
        return self._step

    def laid_open(self) -> tuple[Callable[..., Sequence[Any]], Population, list[Samples], list[Samples]]:
        """For an export: the function, the runs' objects, and the inputs and outputs of the latest frame."""
        self.synchronise()
        return self._function, self._population, self._inputs, self._outputs

    def synchronise(self) -> None:
        """Bring the objects up to date, for reading."""
        for run in range(len(self._objects)):
            if self._program and run not in self._python:
                self._population.unpack(run, self._program.machine.state(run))

    def __snapshot__(self) -> Restore:
        """Between two steps. Once it is restored, the next step or the next frame goes on from there."""
        reached, program, in_python = self._reached, self._program, list(self._python)
        packed = program.machine.copy_of_states() if program else np.empty((0, 0, 1))
        stays = {run: replace(stay) for run, stay in enumerate(self._stays) if stay.reason or run in self._python}
        restore_objects = self._population.snapshot(in_python)

        def restore() -> None:
            restore_objects()
            self._reached = self._next_start = reached
            if not self._program:
                for run, stay in enumerate(self._stays):
                    stay.position = reached
                    if program and run not in in_python:
                        self._population.unpack(run, state_of(packed, run))
                return
            if stays or self.in_python:
                self._stays = [replace(stays[run]) if run in stays else _Stay() for run in range(len(self._stays))]
                self._python = {run: self._stays[run] for run in in_python}
            self._program.machine.go_back(packed, reached - self._start, in_python)

        return restore

    def _free_with_self(self, part: Population | Machine) -> None:
        """Recording leaves cycles that lead to the part, so its arrays would otherwise wait for the collector."""
        weakref.finalize(self, vars(part).clear)

    def _begin(self) -> None:
        fields = [Field(array.shape[2:], array.dtype) for array, _ in self._inputs + self._outputs]
        largest = max((math.prod(each.shape) for each in fields), default=0)
        if largest > LARGEST or any(each.dtype not in DTYPES for each in fields) or _is_debugging():
            return self._stop_compiling()
        runs, split = len(self._objects), len(self._inputs)
        lanes = WIDE if runs >= _FEWEST_IN_LANES and largest <= _LARGEST_IN_LANES else 1
        population, kind = self._population, type(self._objects[0])
        records = records_for(
            self._function, population.common, lanes, kind, split, *fields, *sorted(population.private)
        )
        population.adopt(records.structures)
        # What another stepper records, it watches in its own copies of these.
        changeable = {name: x for name, x in population.common.items() if _can_change(x)}
        self._constants = [(name, x, fingerprint(x, True)) for name, x in changeable.items()]
        machine = Machine(runs, records.memory)
        self._free_with_self(machine)
        self._program = Program(self._function, fields[:split], fields[split:], population, machine, records)
        if root := records.memory.root:
            machine.start_at(root)
            for node in root.walk():
                node.forget_visits()
        else:
            Recorder(self._program)  # plants the root
        for run in range(runs):
            self._resume(self._program, run, 0)
        return None

    def _step(self, first: int, last: int) -> None:
        self._reached = self._start + last
        while True:
            if (program := self._program) and len(self._python) < len(self._objects):
                self._advance(program, last)
            if not self._python or not self._catch_up(self._start + last):
                return

    # By the record

    def _advance(self, program: Program, last: int) -> None:
        machine, records = program.machine, program.records
        for unchanged in records.watches.each_step.values():
            if not unchanged():
                return self._shared_value_changed(program)
        for name, value, before in self._constants:
            if name in records.constants_read and fingerprint(value, True) != before:
                return self._shared_value_changed(program)
        while True:
            machine.reserve_state(1 + records.structures.largest)
            if records.memory.lane_generators and not machine.has_generators:
                try:
                    machine.use_generators(program.population.generators())
                except Unrecordable as refusal:
                    return self._stop_compiling(refusal)
            if machine.advance(last):
                break
            self.recordings, records.count = self.recordings + 1, records.count + 1
            if self.recordings > _MOST_RECORDINGS:
                return self._stop_compiling(Unrecordable("it branches on data in too many ways", "use np.where"))
            was_sound, records.is_sound = records.is_sound, False  # Ctrl-C may leave a recording half made
            try:
                Recorder(program).record()
            except UnrepeatableError:
                return self._stop_compiling(Unrecordable("it depends on something that the recorder cannot see"))
            records.is_sound = was_sound
        if machine.any_began_waiting():
            for run in np.flatnonzero(machine.waiting).tolist():
                if run not in self._python:
                    self._population.unpack(run, machine.state(run))
                    self._stay(run, self._start + int(machine.positions[run]), records.refusals[machine.waiting[run]])
            self._python = dict(sorted(self._python.items()))
        return None

    def _resume(self, program: Program, run: int, sample: int) -> None:
        try:
            packed = self._population.pack(run)
        except Unrecordable as refusal:
            return self._stay(run, sample, refusal)
        machine = program.machine
        machine.reserve_state(len(packed))
        machine.state(run)[: len(packed)] = packed
        machine.positions[run], machine.waiting[run] = sample - self._start, 0
        del self._python[run]
        return None

    def _unroll(self) -> None:
        """The busiest stretches first, and only so many that the run does not stall."""
        if self._program and (root := self._program.records.memory.root) and self._start:
            nodes = sorted(root.walk(), key=lambda node: -node.visits)
            room = _MOST_UNROLLED // self._program.records.memory.lanes
            room -= sum(node.unrolled_size for node in nodes if node.is_unrolled)
            for node in nodes:
                is_worth_it = node.visits * (self._samples / self._start - 1) > _WORTH_UNROLLING
                if is_worth_it and not node.is_unrolled and node.unrolled_size <= room:
                    node.unroll()
                    room -= node.unrolled_size

    # In Python

    def _stay(self, run: int, sample: int, reason: Unrecordable) -> None:
        """Going back and forth costs more than Python does, so a run that keeps needing it stays longer."""
        self._python[run] = stay = self._stays[run]
        stay.times = 1 if sample - stay.until >= _FORGIVEN_AFTER else stay.times + 1
        stay.position, stay.until, stay.reason = sample, sample + _STAYS[min(stay.times, len(_STAYS)) - 1], reason

    def _catch_up(self, last: int) -> bool:
        """Do the earliest samples that wait for Python, by tick and then by run. False if no more are left."""
        first, stop = last, last
        for stay in self._python.values():
            first, stop = min(first, stay.position), int(min(stop, stay.until))
        if first < stop:
            runs = [(run, self._objects[run], stay.position - self._start) for run, stay in self._python.items()]
            self._call_function(first - self._start, stop - self._start, runs)
        resumed = False
        for run, stay in list(self._python.items()):
            if stay.position < stop:
                self.in_python, stay.position = self.in_python + stop - stay.position, stop
                if stay.times >= _NOTICED_AT and not self._noticed:
                    self._notice(stay.reason)  # only now, since a mistake would have raised
            if self._program and stay.until == stop:
                self._resume(self._program, run, stop)
                resumed = True
        return resumed or stop < last

    def _call_function(self, first: int, last: int, runs: list[tuple[int, Any, int]]) -> None:
        """`runs` has each one's number, object and first sample."""
        self._listed = self._listed or ([*map(_listed, self._inputs)], [*map(_listed, self._outputs)])
        function, (inputs, outputs) = self._function, self._listed
        try:
            for t in range(first, last):
                for run, instance, position in runs:
                    if position <= t:
                        results = function(
                            instance, *[get((run, r[t])) if r[t] >= 0 else zero for get, _, r, zero in inputs]
                        )
                        for (_, put, rows, _), result in zip(outputs, results, strict=True):
                            if rows[t] >= 0:
                                put((run, rows[t]), result)
        except Exception as error:
            if (explained := self._failure(error, t, run)) is error:
                raise
            raise explained from error

    def _shared_value_changed(self, program: Program) -> None:
        positions = {self._start + int(x) for run, x in enumerate(program.machine.positions) if run not in self._python}
        if (
            len(self._objects) > 1
            and self.in_python
            and len(positions | {x.position for x in self._python.values()}) > 1
        ):
            self._warn("one run changed a value that all the runs share, and the others saw the change late")
        changed = Unrecordable("a value outside the block changed during the run", "keep it on self")
        self._stop_compiling(next((each for each in program.records.refusals[FAILED + 1 :] if each.cause), changed))

    def _stop_compiling(self, reason: Unrecordable | None = None) -> None:
        self.synchronise()
        for run, stay in enumerate(self._stays):
            if self._program and run not in self._python:
                stay.position = self._start + int(self._program.machine.positions[run])
            stay.until, stay.times = math.inf, 0
        self._program, self._python = None, dict(enumerate(self._stays))
        self._notice(reason)

    def _notice(self, reason: Unrecordable | None) -> None:
        if reason and reason.cause and not self._noticed:
            self._noticed = True
            file, line = reason.place or ("", 0)
            code = excerpt(linecache.getline(file, line), 100)
            place = f" ({file}, line {line}{f': {code}' if code else ''})" if file else ""
            cure = f"; to compile it, {reason.cure}" if reason.cure else ""
            notice(f"{self._name}: it runs in Python, which is slower, because {reason.cause}{place}{cure}")


def _can_change(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_can_change, value))
    return value.flags.writeable if type(value) is np.ndarray else type(value) in MUTABLE


def _listed(port: Samples) -> tuple[Any, Any, Sequence[int], Any]:
    """For Python's loop: how to read a sample and to write one, each sample's row, and the zero."""
    array, rows = port
    zero = np.broadcast_to(array.dtype.type(0), array.shape[2:])
    get, zero = (array.__getitem__, zero) if array.ndim > 2 else (array.item, zero.item())
    return get, array.__setitem__, list(range(array.shape[1])) if rows is None else rows.tolist(), zero


def _spread(port: Array | Samples, runs: int, count: int, is_output: bool) -> Samples:
    array, rows = port if isinstance(port, Samples) else (port, None)
    if is_output and not len(array):
        array, rows = np.empty((runs, 0, *array.shape[2:]), array.dtype), np.full(count, -1)
    shape = (runs, count if rows is None else array.shape[1], *array.shape[2:])
    if rows is not None:
        rows = np.ascontiguousarray(rows, np.int64)
        if rows.shape != (count,) or rows.max(initial=-1) >= array.shape[1]:
            raise ValueError("the rows do not fit the array")
    if is_output and (array.shape != shape or not array.flags.writeable):
        raise ValueError(f"an output must be writable and shaped {shape}, not {array.shape}")
    return Samples(array if is_output else np.broadcast_to(array, shape), rows)


def _flat(array: Array) -> Array:
    """With one axis for the entries of a sample. In a feedback loop they are filled later, so it must be a view."""
    flat = array.reshape(*array.shape[:2], math.prod(array.shape[2:]))
    if flat.size and not np.may_share_memory(flat, array):
        raise ValueError("the entries of a sample must be evenly spaced in memory")
    return flat


def _is_debugging() -> bool:
    tracer, monitoring = sys.gettrace(), getattr(sys, "monitoring", None)
    if os.environ.get(SWITCH) == "0" or (monitoring and monitoring.get_tool(monitoring.DEBUGGER_ID)):
        return True
    if getattr(sys.modules.get("pydevd"), "get_global_debugger", lambda: None)():  # PyCharm's may do without a tracer
        return True
    return tracer is not None and not type(tracer).__module__.startswith("coverage")
