"""A block's inputs and outputs, as its class declares them."""

from __future__ import annotations

from dataclasses import dataclass

from .base import Port
from .measurements import PacketPort, SignalPort


@dataclass(frozen=True)
class Input:
    """A block's input, and the type or types that fit it."""

    accepts: type[Port] | tuple[type[Port], ...]
    help: str = ""
    optional: bool = False
    many: bool = False
    """It takes any number of wires."""
    delayed: bool = False
    """The block sees each sample one sample late, after a first of zeros or of nothing, which breaks a loop."""
    alternative: bool = False
    """It is `optional` only as another input can take its place. Without its wire's source, the block is left out."""
    gathers: bool = False
    """It takes a wire from many copies whole, with their runs one after another. See `Wiring.copies`."""

    @property
    def types(self) -> tuple[type[Port], ...]:
        return _as_tuple(self.accepts)


@dataclass(frozen=True)
class Output:
    """A block's output, and the type or types that it may have."""

    carries: type[Port] | tuple[type[Port], ...]
    help: str = ""
    on_demand: bool = False
    """Unless it is wired or recorded, its arrays have no runs, and need not be computed."""
    direct: bool = True
    """False if it needs no input of its own tick but a model, so that it breaks an algebraic loop. See `Phases`."""
    per_copy: bool = False
    """It has rows for each of the copies that its block gathers, and so is wired on as the output of copies is."""

    @property
    def types(self) -> tuple[type[Port], ...]:
        return _as_tuple(self.carries)


def _as_tuple(types: type[Port] | tuple[type[Port], ...]) -> tuple[type[Port], ...]:
    return types if isinstance(types, tuple) else (types,)


def types_text(port: Input | Output) -> str:
    return " or ".join(kind.type_name for kind in port.types)


def type_fault(offered: type[Port], wanted: Input) -> str:
    """Why a wire of that type is refused, and the cure."""
    cause = f"{offered.type_name} into {types_text(wanted)}"
    if issubclass(offered, SignalPort) and PacketPort in wanted.types:
        return f"{cause}: packets carry vectors, and this signal is a matrix"
    return f"{cause}: insert {offered.to_signal}" if SignalPort in wanted.types and offered.to_signal else cause
