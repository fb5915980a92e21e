"""What every type of wire has, and the type of a model's wire."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from inspect import get_annotations
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array, Shape, first_true
from ..claims import UNSTATED, Claim, passed_on
from ..parameters.wired import WiredValue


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
    """What a wire carries: the shapes of its arrays, its sample period, and what its values may be taken for."""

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


AnyPort = TypeVar("AnyPort", bound=Port)


def preserved(port: AnyPort, **changes: Any) -> AnyPort:
    """An input's description, for an output whose values, where it has any, are the input's at the same tick."""
    return replace(port, **{"claim": passed_on(port.claim), **changes})


def plain(port: AnyPort) -> AnyPort:
    """As estiflow's own code reads it: itself, or else as the nearest base that hides none of the added names."""
    if not port.__hidden__:
        return port
    if "__plain__" not in vars(port):
        base = next(each for each in type(port).__mro__ if issubclass(each, Port) and not each.__hidden__)
        kept = (each.name for each in fields(base) if each.init and each.name not in port.__hidden__)
        vars(port)["__plain__"] = base(**{name: getattr(port, name) for name in kept})
    return cast(AnyPort, vars(port)["__plain__"])


def with_claim(port: AnyPort, claim: Claim) -> AnyPort:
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


def with_units(port: AnyPort, units: tuple[str, ...]) -> AnyPort:
    return port if "units" in port.__hidden__ else replace(port, units=units)


def _finite(array: Array) -> bool:
    return bool(np.isfinite(array).all())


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
