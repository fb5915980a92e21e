"""The memory of a batch of runs, as the compiled code sees it."""

import ctypes
import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...arrays import Array
from ..tape import Constants, Line, Unrecordable
from .compiler import Routine, slots_needed
from .transfers import DISTRIBUTIONS, GENERATOR_WORDS, PORT_FIELDS, Context
from .tree import FAILED, Node, descent, sweep

_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_ANY_WAITING = int(Context.ANY_WAITING)


class Memory:
    """The tree of records, and the slots, constants and calls to which it refers. Several machines may take turns."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.constants = lanes, Constants()
        self.root: Node | None = None
        self.lane_generators: list[np.random.Generator] = []
        self.slots, self.zero, self.zero_address, self._copied = np.zeros((0, lanes)), 0, 0, 0
        self._calls: list[tuple[Callable[[Array, int], Array], Array, slice]] = []
        self.callback = _Callback(self._call)
        self.interruption: BaseException | None = None

    def node(self, lines: Sequence[Line], guard: int | None) -> Node:
        """A node, and room for its slots and constants."""
        below, above, count = self.zero, len(self.slots) - self.zero, self.constants.count
        needed = max(map(slots_needed, lines), default=0)
        if count > below or needed > above:
            self.zero, old = max(below, 2 * count), self.slots
            size = (self.zero + max(above, 2 * needed)) * self.lanes
            memory = np.zeros(size + 8)
            self.slots = memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(-1, self.lanes)  # on a cache line
            self.slots[self.zero - below : self.zero + above] = old
            self.zero_address = self.slots.ctypes.data + 8 * self.lanes * self.zero
        new, self._copied = np.arange(self._copied, count), count
        self.slots[self.zero + ~new] = self.constants.values[new, None]
        return Node(lines, guard, self.lanes)

    def add_call(self, function: Callable[[Array, int], Array], operand: Array, result: int, count: int) -> int:
        self._calls.append((function, operand, slice(result, result + count)))
        return len(self._calls) - 1

    def _call(self, number: int, mask: int) -> int:
        """The lanes that failed. If anything goes wrong here, Python does the sample and meets it again."""
        left = mask
        try:
            function, operand, result = self._calls[number]
            values, results = self.slots[self.zero + operand], self.slots[self.zero :][result]
            for lane in range(self.lanes):
                if mask >> lane & 1:
                    try:
                        results[:, lane] = function(values[:, lane], lane)
                        left ^= 1 << lane
                    except Exception:
                        continue
        except BaseException as interruption:  # ctypes would print Ctrl-C and carry on
            self.interruption = interruption
        return left


class Machine:
    def __init__(self, runs: int, memory: Memory) -> None:
        self.memory, lanes = memory, memory.lanes
        self.has_generators = False
        self._context = np.zeros(len(Context), np.int64)
        self._flags, self._context_address = self._context.data, self._context.ctypes.data
        self._held: dict[Context, Any] = {}  # what the context points to must not be freed
        padded = -(-runs // lanes) * lanes
        self.positions = self._point(Context.POSITIONS, np.zeros(padded, np.int64))[:runs]
        self.waiting = self._point(Context.WAITING, np.full(padded, FAILED, np.int64))[:runs]
        self._state = np.zeros((padded // lanes, 0, lanes))
        self._context[Context.RUNS] = runs
        self._context[Context.CALLBACK] = ctypes.cast(memory.callback, ctypes.c_void_p).value or 0
        self._sweep, self._descent = Routine(sweep(lanes)), descent(lanes)

    def start_at(self, root: Node) -> None:
        self.memory.root, self._context[Context.ROOT] = root, root.address

    def advance(self, last: int) -> bool:
        """Take the runs that are not waiting up to sample `last`. False if one met a branch that is not recorded."""
        memory = self.memory
        missed = self._sweep(self._context_address, memory.zero_address, self._descent, last)
        if interruption := memory.interruption:
            memory.interruption = None
            raise interruption
        return not missed

    def any_began_waiting(self) -> bool:
        """Since this was last asked."""
        began, self._flags[_ANY_WAITING] = self._flags[_ANY_WAITING], 0
        return bool(began)

    # The lane that missed

    @property
    def missed_lane(self) -> int:
        return int(self._context[Context.MISSED_LANE])

    def value(self, slot: int) -> int:
        return int(self.memory.slots[self.memory.zero + slot, self.missed_lane])

    def do(self, node: Node) -> bool:
        """A new node's lines, so that its guard can be read. False if one failed."""
        mask = 1 << self.missed_lane
        return not any(
            Routine(routine)(self._context_address, self.memory.zero_address, arguments, mask) & mask
            for routine, arguments in node.calls
        )

    # The runs' own memory

    def reserve_state(self, size: int) -> None:
        groups, old, lanes = self._state.shape
        if size > old:
            state = np.zeros((groups, size, lanes))
            state[:, :old] = self._state
            self._state, self._context[Context.STATE_SIZE] = self._point(Context.STATE, state), size

    def state(self, run: int) -> Array:
        return state_of(self._state, run)

    def copy_of_states(self) -> Array:
        return self._state.copy()

    def go_back(self, states: Array, position: int, waiting: list[int]) -> None:
        """Put every run at that sample of the frame, with these states. Some runs are to wait."""
        self._state[:, : states.shape[1]] = states
        self.positions[:], self.waiting[:] = position, 0
        if waiting:
            self.waiting[waiting] = FAILED

    def connect(self, ports: Sequence[tuple[Array, Array | None]]) -> None:
        """A frame's arrays, each (runs, samples, entries), with the row of each sample if they differ."""
        table = np.zeros((len(ports), PORT_FIELDS), np.int64)
        for entry, (array, rows) in zip(table, ports, strict=True):
            entry[:] = array.ctypes.data, *array.strides, 0 if rows is None else rows.ctypes.data
        self._point(Context.PORTS, table)
        self._ports = ports

    def _point(self, name: Context, array: Array) -> Array:
        self._held[name], self._context[name] = array, array.ctypes.data
        return array

    def use_generators(self, generators: Sequence[Any]) -> None:
        kinds = {type(getattr(each, "bit_generator", None)) for each in generators}
        if kinds != {np.random.SFC64} or len(set(map(_address, generators))) < len(generators) or not _distributions():
            raise Unrecordable("compiled code cannot draw from this generator", "leave self.random as it was given")
        self._generators, self.has_generators, in_lanes = generators, True, self.memory.lane_generators
        in_lanes += [np.random.Generator(np.random.SFC64(0)) for _ in range(self.memory.lanes - len(in_lanes))]
        self._point(Context.GENERATORS, np.array([_state_address(each) for each in generators], np.int64))
        self._point(Context.LANE_GENERATORS, np.array([_address(each) for each in in_lanes], np.int64))
        self._point(Context.DISTRIBUTIONS, np.array(_distributions(), np.int64))


def state_of(states: Array, run: int) -> Array:
    lanes = states.shape[2]
    return states[run // lanes, :, run % lanes]


_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _address(generator: np.random.Generator) -> int:
    return int(_capsule_pointer(generator.bit_generator.capsule, b"BitGenerator"))


def _state_address(generator: np.random.Generator) -> int:
    return ctypes.c_int64.from_address(_address(generator)).value


@cache
def _distributions() -> list[int]:
    """The addresses of numpy's own samplers. None of them, if it hides them or lays out its generator otherwise."""
    generator = np.random.Generator(np.random.SFC64(0))
    generator.integers(9, dtype=np.uint32)  # fills the half word that it keeps
    state: Any = generator.bit_generator.state
    expected = state["state"]["state"].tobytes() + struct.pack("II", state["has_uint32"], state["uinteger"])
    if ctypes.string_at(_state_address(generator), 8 * GENERATOR_WORDS) != expected:
        return []
    try:
        library = ctypes.CDLL(np.random._generator.__file__)
        names = [f"random_{'standard_uniform' if name == 'random' else name}" for name in DISTRIBUTIONS]
        return [ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0 for name in names]
    except (OSError, AttributeError):
        return []
