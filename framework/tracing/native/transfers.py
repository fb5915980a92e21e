"""The operations that reach outside the slots: to a frame, the runs' state and generators, and Python."""

from enum import IntEnum
from functools import cache

from ..tape import Operation
from .code import Code, Index, Slots, Table, Value

PORT_FIELDS = 5
"""Its address, the strides of a run, a sample and an entry, and the address of each sample's row, or 0."""
GENERATOR_WORDS = 5
"""The state of an SFC64."""
DISTRIBUTIONS = ("random", "standard_normal", "standard_exponential")


class Context(IntEnum):
    """The entries of the table that every routine is given. Most are addresses."""

    RUNS = 0
    RUN = 1
    """The one in lane 0."""
    SAMPLE = 2
    ROOT = 3
    PORTS = 4
    STATE = 5
    """Shaped (groups of lanes, STATE_SIZE, lanes)."""
    STATE_SIZE = 6
    POSITIONS = 7
    """Each run's next sample."""
    WAITING = 8
    """For each run, 0, or why its next sample needs Python."""
    ANY_WAITING = 9
    MISSED_LANE = 10
    GENERATORS = 11
    """The address of each run's generator's state."""
    LANE_GENERATORS = 12
    DISTRIBUTIONS = 13
    CALLBACK = 14


def field(code: Code, name: Context) -> Value:
    return code.load(code.context + 8 * name.value)


def set_field(code: Code, name: Context, value: Index) -> None:
    code.store(code.context + 8 * name.value, value)


def of_run(code: Code, name: Context, lane: Index) -> Value:
    """The address of a lane's entry in a table that has one for each run."""
    return field(code, name) + 8 * (field(code, Context.RUN) + lane)


@cache
def port_transfer(kind: str, writes: bool) -> Operation:
    """Between slots and a sample of a frame's array, whose dtype is of that kind."""
    held = {"f": "double", "i": "i64", "b": "i8"}[kind]

    def emit(code: Code, port: Value, count: Value, values: Table, result: Slots) -> None:
        entry = field(code, Context.PORTS) + 8 * PORT_FIELDS * port
        start, by_run, by_sample, by_entry, rows = (code.load(entry + 8 * i) for i in range(PORT_FIELDS))
        row = code.variable(field(code, Context.SAMPLE))
        with code.when(rows.differs(0)):
            row.value = code.load(rows + 8 * row.value)
        start += field(code, Context.RUN) * by_run + row.value * by_sample
        with code.when(row.value >= 0):
            for lane in code.each_lane():
                for i in code.range(count):
                    address = start + lane * by_run + i * by_entry
                    if writes:
                        value = code.read_lane(values.slot(i), lane)
                        code.store(address, value if kind == "f" else value.to("fptosi", held))
                    else:
                        value = code.load(address, held)
                        code.set_lane(result.first + i, lane, value if kind == "f" else value.to("sitofp", "double"))
        if not writes:
            with code.when(row.value < 0):
                for i in code.range(count):
                    result[i] = 0.0

    return Operation("write" if writes else "read", emit, unrolls=False)


def _state(code: Code) -> Value:
    return field(code, Context.STATE) + 8 * field(code, Context.RUN) * field(code, Context.STATE_SIZE)


def _read_state(code: Code, first: Value, count: Value, result: Slots) -> None:
    start = _state(code) + 8 * code.lanes * first
    for i in code.range(count):
        result[i] = code.load(start + 8 * code.lanes * i, "double", code.lanes)


def _finish(code: Code, count: Value, places: Table, values: Table, _: Slots) -> None:
    """Keep the state that changed, and move on a sample."""
    start, used = _state(code), code.flags(code.mask)
    for i in code.range(count):
        address = start + 8 * code.lanes * places.slot(i)
        code.store(address, code.where(used, values[i], code.load(address, "double", code.lanes)))
    for lane in code.each_lane():
        code.store(of_run(code, Context.POSITIONS, lane), field(code, Context.SAMPLE) + 1)


def wait(code: Code, mask: Value, reason: Index) -> None:
    set_field(code, Context.ANY_WAITING, 1)
    for lane in code.each_lane(mask):
        code.store(of_run(code, Context.WAITING, lane), reason)


def _lane_generator(code: Code, lane: Value) -> Value:
    return code.load(field(code, Context.LANE_GENERATORS) + 8 * lane)


def _copy_generator(code: Code, back: Value, _: Slots) -> None:
    """Draws come from a copy, so that a sample which is left half done has used none."""
    for lane in code.each_lane():
        own, copy = code.load(of_run(code, Context.GENERATORS, lane)), code.load(_lane_generator(code, lane))
        source, target = code.where(back > 0, copy, own), code.where(back > 0, own, copy)
        for word in range(GENERATOR_WORDS):
            code.store(target + 8 * word, code.load(source + 8 * word))


def _draw(code: Code, distribution: Value, count: Value, result: Slots) -> None:
    function = code.load(field(code, Context.DISTRIBUTIONS) + 8 * distribution)
    for lane in code.each_lane():
        for i in code.range(count):
            code.set_lane(result.first + i, lane, code.call(function, "double", _lane_generator(code, lane)))


def _call(code: Code, number: Value, _: Slots) -> None:
    code.fail(code.flags(code.call(field(code, Context.CALLBACK), "i64", number, code.mask)))


READ_STATE = Operation("read state", _read_state, unrolls=False)
FINISH = Operation("finish", _finish, unrolls=False)
WAIT = Operation("wait for Python", lambda code, reason, _: wait(code, code.mask, reason), unrolls=False)
COPY_GENERATOR = Operation("copy generator", _copy_generator, unrolls=False)
DRAW = Operation("draw", _draw, unrolls=False)
CALL = Operation("call Python", _call, unrolls=False)
