"""What wires carry.

A `Port` describes a wire before the run: type, size and period. During the run its data is an array
or a named tuple of arrays, each shaped `(runs, samples, ...)`. A field that is the same in every run
has a runs axis of length 1. To add a type, subclass `Port`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from inspect import get_annotations, signature
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from .arrays import Array, Shape, first_true
from .claims import UNSTATED, Claim
from .ellipsoid_levels import SURFACE, levels
from .outlines import outline_from_extent
from .parameters.wired import WiredValue


class Packet(NamedTuple):
    """Measurements after a network: `y` is NaN wherever `arrived` is false."""

    y: Array
    arrived: Array


class Gaussian(NamedTuple):
    """An estimate `x` and the covariance `P` of its error."""

    x: Array
    P: Array


class Ellipsoid(NamedTuple):
    """The states s with (s - x)' P^-1 (s - x) <= 1. `P` may be singular."""

    x: Array
    P: Array


class Field(NamedTuple):
    """One array of a port's data: the shape of a sample, and the type of its entries."""

    shape: Shape
    dtype: type = float


class _Kept:
    """A plugin's method, property or constant, which `__init__` must not overwrite with the field that it hides."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __get__(self, port: object, owner: type) -> Any:
        return self._own.__get__(port, owner) if hasattr(self._own, "__get__") else self._own

    def __set__(self, port: object, value: object) -> None:
        pass


@dataclass(frozen=True, kw_only=True)
class Port:
    type_name: ClassVar[str] = "port"
    colour: ClassVar[str] = "#888888"
    data: ClassVar[Callable[..., Any]] = tuple
    """Makes the data from its fields, in order."""
    to_signal: ClassVar[str] = ""
    """What to insert to get a signal, for the message that refuses a wire."""

    period: int = 1
    """Ticks between samples. The first sample is at tick 0."""
    shared: frozenset[str] = frozenset()
    """The fields that are the same in every run, and so are computed and kept once."""
    labels: tuple[str, ...] = ()
    """Names of the components, if they have any."""
    units: tuple[str, ...] = ()
    """The unit of each component, or '' for one that has none."""
    angles: tuple[float, ...] = ()
    """If any component is an angle: each one's full turn, such as 2 pi or 360, and 0 for the others."""
    caveat: str = ""
    """Why a filter should not take these values for fresh measurements, if it should not."""
    claim: Claim = field(default=UNSTATED, compare=False, repr=False)
    """What the values may be taken for. A block that gives no new one has stated nothing: see `preserved`."""

    __added__: ClassVar[frozenset[str]] = frozenset({"units", "angles", "claim"})
    """The names that this type has gained since it was first released. A plugin's may mean something else by them."""
    __hidden__: ClassVar[frozenset[str]] = frozenset()
    """Those that this type does use for something else. See `plain`."""

    def __init_subclass__(cls) -> None:
        own = get_annotations(cls)
        hidden = {name for name in cls.__added__ if name in own or name in vars(cls)}
        if hidden and "__added__" not in vars(cls):
            cls.__hidden__ |= hidden
            for name in hidden - own.keys():
                setattr(cls, name, _Kept(vars(cls)[name]))

    def fields(self) -> dict[str, Field]:
        """Nothing, for a port that is fixed before the run."""
        return {}

    def arrays(self, data: Any) -> dict[str, Array]:
        return dict(zip(self.fields(), data, strict=True))

    def map(self, change: Callable[[Array], Array], data: Any) -> Any:
        return self.assemble([change(array) for array in self.arrays(data).values()])

    def assemble(self, arrays: list[Array]) -> Any:
        return type(self).data(*arrays) if arrays else ()

    def summary(self) -> str:
        """The size in a few characters, to print beside a wire."""
        return ""

    def first_not_finite(self, data: Any) -> int | None:
        """The first sample that holds an infinity or a NaN where it should not."""
        found = [first_true(~np.isfinite(array)) for array in self.arrays(data).values() if not _finite(array)]
        return min((index for index in found if index is not None), default=None)

    def first_doubt(self, data: Any) -> tuple[int, str] | None:
        """The first sample that is finite but cannot be trusted, and why."""
        return None

    @classmethod
    def adopt(cls, port: Port) -> Port | None:
        """`port` as seen by an input of this type. If it does not fit one: None, or an `InputError` that says why."""
        return port if isinstance(port, cls) else None

    def adopt_data(self, data: Any) -> Any:
        """The data of a port of another type that `adopt` turned into this one, without a copy."""
        raise NotImplementedError


P = TypeVar("P", bound=Port)


def preserved(port: P, **changes: Any) -> P:
    """An input's description, for an output whose values, where it has any, are the input's at the same tick."""
    return replace(port, **{"claim": Claim(port.claim, uses=port.claim.uses, origin=port.claim.origin), **changes})


def plain(port: P) -> P:
    """As estiflow's own code reads it: itself, or else as the nearest base that hides none of the added names."""
    if not port.__hidden__:
        return port
    if "__plain__" not in vars(port):
        base = next(each for each in type(port).__mro__ if issubclass(each, Port) and not each.__hidden__)
        kept = (each.name for each in fields(base) if each.init and each.name not in port.__hidden__)
        vars(port)["__plain__"] = base(**{name: getattr(port, name) for name in kept})
    return cast(P, vars(port)["__plain__"])


def with_claim(port: P, claim: Claim) -> P:
    if "claim" not in port.__hidden__:
        return replace(port, claim=claim)
    changed = replace(port)
    vars(changed)["__plain__"] = replace(plain(port), claim=claim)
    return changed


def units_of(port: Port) -> tuple[str, ...]:
    return plain(port).units


def component_names(port: Port, size: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Names and units for `size` components. There are no names unless each component has a different one."""
    distinct = len(set(port.labels)) == len(port.labels) == size
    return tuple(port.labels) * distinct, units_of(port) if len(units_of(port)) == size else ("",) * size


def with_units(port: P, units: tuple[str, ...]) -> P:
    return port if "units" in port.__hidden__ else replace(port, units=units)


def _finite(array: Array) -> bool:
    return bool(np.isfinite(array).all())


@dataclass(frozen=True, kw_only=True)
class SignalPort(Port):
    """A vector or a matrix a sample. Its data is one array, and its field is called `value`."""

    type_name = "signal"
    colour = "#0072B2"

    shape: Shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def fields(self) -> dict[str, Field]:
        return {"value": Field(self.shape)}

    def arrays(self, data: Array) -> dict[str, Array]:
        return {"value": data}

    def assemble(self, arrays: list[Array]) -> Array:
        return arrays[0]

    def summary(self) -> str:
        return "\u00d7".join(map(str, self.shape))

    def as_packets(self) -> PacketPort:
        """The same values as the packets of one node, all of which arrive."""
        return PacketPort(
            schedule=Schedule(nodes=(self.size,)),
            period=self.period,
            shared=frozenset({"y", "arrived"} if self.shared else {"arrived"}),
            labels=self.labels,
            units=units_of(self),
            angles=plain(self).angles,
            caveat=self.caveat,
            claim=plain(self).claim,
        )


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How packets came to be sent and lost, so that a filter need not be told again."""

    nodes: tuple[int, ...]
    """The number of components that each node sends, in order."""
    protocol: str = "all"
    """'all' if every node sends every sample, 'random_access', or 'other' if no rule is known."""
    probabilities: tuple[float, ...] = ()
    """Under random access, each node's chance of getting the channel."""
    delivery: float | None = 1.0
    """The chance that a sample gets through, if that is fixed and independent of everything else."""
    stages: tuple[Any, ...] = field(default=(), init=False, compare=False, repr=False)
    """Each protocol and channel on the way, if all are Markov chains. A changed copy forgets them, which is safe."""

    def __getstate__(self) -> dict[str, Any]:
        """A recording takes its port to another process, but not the blocks behind it."""
        return vars(self) | {"stages": ()}

    @classmethod
    def unknown(cls, nodes: tuple[int, ...]) -> Schedule:
        """For packets that follow no known rule, such as those of a log."""
        return cls(nodes=nodes, protocol="other", delivery=None)

    @property
    def node_of_component(self) -> Array:
        return np.repeat(np.arange(len(self.nodes)), self.nodes)


@dataclass(frozen=True, kw_only=True)
class PacketPort(Port):
    """Measurements of which some may be missing. A vector signal fits too: all of it arrives."""

    type_name = "packet"
    colour = "#D55E00"
    data = Packet
    to_signal = "a hold or a zero_fill"

    schedule: Schedule

    @property
    def size(self) -> int:
        return sum(self.schedule.nodes)

    def fields(self) -> dict[str, Field]:
        return {"y": Field((self.size,)), "arrived": Field((self.size,), bool)}

    def summary(self) -> str:
        return str(self.size)

    def first_not_finite(self, data: Packet) -> int | None:
        return first_true(data.arrived & ~np.isfinite(data.y))

    @classmethod
    def adopt(cls, port: Port) -> Port | None:
        return port.as_packets() if isinstance(port, SignalPort) and len(port.shape) == 1 else super().adopt(port)

    def adopt_data(self, data: Array) -> Packet:
        return Packet(data, np.ones((1, *data.shape[1:]), dtype=bool))


@dataclass(frozen=True, kw_only=True)
class EstimatePort(Port):
    """A centre, and a region round it in which the state should lie: by default x and the ellipsoid of P.

    A type with other `fields` writes `extent` and `contains`, and `centre` too unless that is its field `x`.
    Metrics, scopes, sinks and `check_block` then take it. For a Gaussian the region is one standard deviation.
    """

    type_name = "estimate"
    colour = "#009E73"
    to_signal = "an estimate_parts"

    size: int

    def fields(self) -> dict[str, Field]:
        return {"x": Field((self.size,)), "P": Field((self.size, self.size))}

    def summary(self) -> str:
        return str(self.size)

    def centre(self, data: Any) -> Array:
        """The point estimate, shaped `(runs, samples, size)`."""
        arrays = self.arrays(data)
        return arrays.get("x", next(iter(arrays.values())))

    def extent(self, data: Any, directions: Array) -> Array:
        """For each row d of `directions`, the largest d'(s - centre) of any s in it: `(runs, samples, rows)`."""
        squares = (directions @ self.arrays(data)["P"] * directions).sum(axis=-1)
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def contains(self, data: Any, states: Array) -> Array:
        """Whether it holds each of `states`, allowing for rounding: `(runs, samples)`."""
        return levels(states, method(self, "centre")(data), self.arrays(data)["P"]) <= SURFACE

    def outline(self, data: Any, pair: tuple[int, int]) -> Array:
        """A closed polygon round its shadow on two components, counted from 0: `(runs, samples, corners, 2)`."""
        centres, plane = method(self, "centre")(data)[:, :, list(pair)], np.eye(self.size)[list(pair)]
        runs = max(map(len, self.arrays(data).values()))

        def corners(run: int, t: int) -> Array:
            one = self.map(lambda array: array[min(run, len(array) - 1), t][None, None], data)
            return outline_from_extent(lambda directions: method(self, "extent")(one, directions @ plane)[0, 0])

        around = np.array([[corners(run, t) for t in range(centres.shape[1])] for run in range(runs)])
        return np.asarray(centres[:, :, None] + around)

    def first_doubt(self, data: Any) -> tuple[int, str] | None:
        def swamped(x: Array, P: Array) -> Array:
            spread = np.sqrt(np.abs(np.diagonal(P, axis1=2, axis2=3)))
            return np.asarray((spread > 0) & (np.abs(x) * 1e-15 > spread))

        # States grow this large for good, so the last sample tells whether to look at the rest.
        if not {"x", "P"} <= self.fields().keys() or not swamped(data.x[:, -1:], data.P[:, -1:]).any():
            return None
        cause = "the estimate is so large that rounding outweighs its claimed error, so P no longer holds"
        return first_true(swamped(data.x, data.P)) or 0, f"{cause}; to study an unstable plant, set its `recentre`"


def writes(port: EstimatePort, name: str) -> bool:
    """Whether a type has its own version of a method above, and not something else of the same name."""
    return name not in vars(port) and _overrides(getattr(type(port), name), getattr(EstimatePort, name))


def method(port: EstimatePort, name: str) -> Callable[..., Array]:
    """How estiflow calls those methods, so that a plugin that uses one of their names otherwise still works."""
    return getattr(port, name) if writes(port, name) else partial(getattr(EstimatePort, name), port)


def _overrides(own: Any, base: Callable[..., Array]) -> bool:
    return own is not base and callable(own) and _arguments(own) == _arguments(base)


@cache
def _arguments(function: Callable[..., Any]) -> int:
    return sum(each.default is each.empty for each in signature(function).parameters.values())


@dataclass(frozen=True, kw_only=True)
class GaussianPort(EstimatePort):
    type_name = "gaussian"
    data = Gaussian


@dataclass(frozen=True, kw_only=True)
class EllipsoidPort(EstimatePort):
    type_name = "ellipsoid"
    colour = "#CC79A7"
    data = Ellipsoid


@dataclass(frozen=True, kw_only=True)
class ModelPort(Port):
    """A description of a system, fixed before the run. Each kind of model is a subclass."""

    type_name = "model"
    colour = "#8A8F98"
    __added__ = Port.__added__ | {"sample_time", "time_unit", "annotated", "wired"}

    sample_time: float | None = None
    """How long one step lasts, in `time_unit`, if the model says."""
    time_unit: str = "s"
    annotated: bool = False
    """The user has asked for names, units or times. Without that, files keep numbered columns and have no time."""
    wired: tuple[WiredValue, ...] = ()
    """Those of its values that a wire brings during the run."""


@dataclass(frozen=True)
class Input:
    """A block's input, and the type or types that fit it."""

    accepts: type[Port] | tuple[type[Port], ...]
    help: str = ""
    optional: bool = False
    many: bool = False
    """It takes any number of wires."""
    delayed: bool = False
    """The block sees each sample one sample late, after a first of zeros or of nothing. So it may close a loop."""
    alternative: bool = False
    """It is `optional` only as another input can take its place. Without its wire's source, the block is left out."""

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
    """False if it needs no input of its own tick but a model, so that it may close a loop. See `Phases`."""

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
