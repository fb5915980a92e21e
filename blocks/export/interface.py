"""What the step function takes and gives, and the names that a firmware sees."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from ...framework import EstimatePort, InputError, PacketPort, Port, SignalPort
from ...framework.engine.node import Node
from ...framework.errors import excerpt
from ...framework.export.c.text import identifier, unused_name
from ...framework.export.c.unit import Untranslatable
from ...framework.frame import UNDELAYED, Stream
from .arrays import Arrays, Held
from .steps import Prepared, is_wanted

_FILES_TAKEN = re.compile(
    r"main|assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|std\w+|strings?|"
    r"tgmath|time|wchar|wctype|features|alloca|endian|con|prn|aux|nul|com\d|lpt\d",
    re.IGNORECASE,
)
_LONGEST = 26  # with "_step" it has the 31 characters that C99 promises to tell apart
_ARGUMENTS = {"packets": "y", "input": "u"}


class Names(NamedTuple):
    prefix: str

    @classmethod
    def chosen(cls, block: str, prefix: str | None) -> Names:
        if prefix is None:
            prefix = identifier(block)[:_LONGEST].rstrip("_")
            return cls(f"{prefix}_filter" if _FILES_TAKEN.fullmatch(prefix) else prefix)
        if identifier(prefix) != prefix or len(prefix) > _LONGEST or _FILES_TAKEN.fullmatch(prefix):
            rule = (
                f"up to {_LONGEST} ASCII letters, digits and single _, a letter first, and no name of a standard file"
            )
            raise InputError(f"'{excerpt(prefix)}' cannot begin the names in C: use {rule}")
        return cls(prefix)

    def __call__(self, name: str) -> str:
        """A name in capitals is a constant's."""
        return f"{self.prefix.upper() if name.isupper() else self.prefix}_{name}"


class Argument(NamedTuple):
    """An array that the step function takes. Packets have NaN for each component that is missing."""

    name: str
    wire: str
    """Two arguments may be one wire, at this tick and at the one before."""
    port: Port
    is_delayed: bool
    values: Held
    arrived: Held | None

    @property
    def size(self) -> int:
        return math.prod(self.values.values.shape)


class Result(NamedTuple):
    """A member of the structure that the step function fills."""

    output: str
    field: str
    port: Port
    held: Held
    is_estimate: bool


def arguments_of(node: Node, prepared: Prepared, arrays: Arrays) -> list[Argument]:
    """The measurements come first."""
    found: list[Argument] = []
    for name in sorted(node.inputs, key=lambda name: name != "packets"):
        for suffix in ("", UNDELAYED):
            given = prepared.streams.get(name + suffix)
            wires: dict[str, Stream] = given if isinstance(given, dict) else {"": given} if given else {}
            for label, (port, data) in wires.items():
                if port.fields():
                    wanted = f"{_ARGUMENTS.get(name) or identifier(name)}{'_now' * bool(suffix)}"
                    own = unused_name(wanted, {*(each.name for each in found), "dt", "i", "j", "status"})
                    held = [
                        arrays.find(x, (own if i == 0 else f"{own}_arrived",))
                        for i, x in enumerate(port.arrays(data).values())
                    ]
                    arrived = held[1] if isinstance(port, PacketPort) else None
                    is_delayed = node.inputs[name].delayed and not suffix
                    found.append(Argument(own, f"{name} {label}".strip(), port, is_delayed, held[0], arrived))
    if not found:
        raise Untranslatable("nothing but a model is wired to it")
    return found


def results_of(node: Node, prepared: Prepared, arrays: Arrays) -> list[Result]:
    """The estimate comes first, and begins with x."""
    wanted = [name for name, port in node.ports.items() if is_wanted(node, name) and port.fields()]
    wanted.sort(key=lambda name: (name != "estimate", not isinstance(node.ports[name], EstimatePort)))
    found = []
    for name in wanted:
        port, data = prepared.streams[name]
        if port.period != node.period:
            raise Untranslatable(f"its output '{name}' has a longer period than the block")
        for field, array in sorted(port.arrays(data).items(), key=lambda item: item[0] != "x"):
            is_bare, is_estimate = isinstance(port, SignalPort), name == wanted[0]
            own = name if is_bare else field if is_estimate else f"{name}_{field}"
            found.append(Result(name, field, port, arrays.find(array, (own,), "self->"), is_estimate))
    return found
