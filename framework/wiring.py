"""What is wired to a block, as the block sees it before the run."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from .arrays import Shape, size_text
from .errors import InputError
from .ports import Copies, EstimatePort, Port

AnyPort = TypeVar("AnyPort", bound=Port)


class Link(NamedTuple):
    """One wire into an input."""

    source: str
    """'plant.state', or just 'filter' for a block's only main output."""
    wire: str
    place: str | None
    port: Port | None
    """None for a wire round a loop whose source has not been described yet."""
    in_loop: bool = False
    copies: Copies | None = None


class NotYetKnownError(Exception):
    """The block cannot be described until more of its loop has been."""


class Wiring:
    """The descriptions of a block's inputs. Asking with a `period` or a `shape` refuses any other."""

    def __init__(self, links: Mapping[str, Sequence[Link]], steps: int | None = None, copies: int = 1) -> None:
        self._links, self._copies = links, copies
        self.steps = steps
        """The most ticks that the run can have, if that is known yet."""
        self._fed_through: set[str] = set()
        self._taps: dict[str, Any] = {}

    def one(self, name: str, kind: type[AnyPort], *, period: int | None = None, shape: Shape | None = None) -> AnyPort:
        port = self.optional(name, kind, period=period, shape=shape)
        if port is None:
            raise NotYetKnownError
        return port

    def optional(
        self, name: str, kind: type[AnyPort], *, period: int | None = None, shape: Shape | None = None
    ) -> AnyPort | None:
        return next(iter(self.many(name, kind, period=period, shape=shape).values()), None)

    def many(
        self, name: str, kind: type[AnyPort], *, period: int | None = None, shape: Shape | None = None
    ) -> dict[str, AnyPort]:
        """The wires into an input, by the name of their source."""
        ports = {}
        for link in self._links[name]:
            if link.port is not None:
                assert isinstance(link.port, kind), f"input '{name}' is not declared as {kind.type_name}"
                cause = _period_fault(link.port, period) or _shape_fault(link.port, shape)
                if cause:
                    raise _refusal(link, cause)
                ports[link.source] = link.port
        return ports

    def copies(self, name: str) -> dict[str, Copies]:
        """Those of the wires into an input that `gathers` which come from copies. `many` describes their first."""
        return {link.source: link.copies for link in self._links[name] if link.copies}

    def is_wired(self, name: str) -> bool:
        """Whether an input has a wire, even one round a loop whose source has not been described yet."""
        return bool(self._links[name])

    def in_loop(self, name: str) -> bool:
        """Whether what an input brings depends on this block's own outputs."""
        return any(link.in_loop for link in self._links[name])

    def first(self, kind: type[AnyPort], *names: str) -> AnyPort:
        """The first wire into any of these inputs: the one that the others must match."""
        for name in names:
            for port in self.many(name, kind).values():
                return port
        raise NotYetKnownError

    def feed_through(self, name: str) -> None:
        """Ask for a delayed input at its own tick too, as `frame.undelayed(name)`. It then no longer breaks a loop."""
        self._fed_through.add(name)

    def tap(self, port: Port) -> str:
        """Read, with no wire, an output of a block from which an input comes. It has the answer's name in a frame.

        It is for what a description says that a receiver knows, such as a channel's gain.
        """
        node, output = port.claim._output
        self._taps[name := f"{node.name}.{output}"] = node, output
        return name

    def refusal(self, name: str, cause: str) -> InputError:
        """An error to raise about the wire into an input. It names both ends."""
        return _refusal(self._links[name][0], cause)


def _refusal(link: Link, cause: str) -> InputError:
    return InputError(f"{link.wire}: {cause}", place=link.place)


def _period_fault(port: Port, period: int | None) -> str:
    if period is None or port.period == period:
        return ""
    if port.period % period == 0:
        cure = "a hold"
    elif period % port.period == 0:
        cure = f"a sampler with period {period}"
    else:
        cure = f"a hold and then a sampler with period {period}"
    return f"period {port.period} into period {period}: insert {cure}"


def _shape_fault(port: Port, shape: Shape | None) -> str:
    if shape is None:
        return ""
    actual = (port.size,) if isinstance(port, EstimatePort) else next(iter(port.fields().values())).shape
    return "" if actual == shape else f"it carries {size_text(actual)}, but {size_text(shape)} is needed"
