"""How long a tick lasts, and how time and units are written."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .arrays import Array
from .ports import ModelPort, Port, plain
from .timeline import Timeline


class TimeBase(NamedTuple):
    tick: float | None = None
    """In `unit`; None if no model says, if two disagree, or if the ticks are time stamps."""
    unit: str = "tick"
    annotated: bool = False
    """Some model is: see `ModelPort.annotated`. Only then do files get names and times."""
    stamps: Timeline | None = None
    """It is as long as the run, and a live one grows, so leave it out of what goes to another process."""
    origin: str = ""
    """The date and time of time 0, if the stamps tell it."""

    @classmethod
    def of(cls, ports: Iterable[Port], stamps: Timeline | None = None) -> "TimeBase":
        if stamps is not None:
            return cls(None, stamps.unit, True, stamps, stamps.origin)
        models = [plain(port) for port in ports if isinstance(port, ModelPort)]
        annotated = any(model.annotated for model in models)
        ticks = [(model.sample_time / model.period, model.time_unit) for model in models if model.sample_time]
        agreed = ticks and all(math.isclose(tick, ticks[0][0]) and unit == ticks[0][1] for tick, unit in ticks)
        return cls(*ticks[0], annotated) if agreed else cls(annotated=annotated)

    @property
    def is_known(self) -> bool:
        return self.tick is not None or self.unit != "tick"

    @property
    def label(self) -> str:
        return with_unit("time", self.unit) if self.is_known else "tick k"

    @property
    def in_files(self) -> bool:
        return self.annotated and self.is_known

    def times(self, k: Array) -> Array:
        if self.stamps is not None:
            return self.stamps.times(k)
        tick = self.tick or 1.0
        # Dividing by a whole rate gives 0.3, where 3 times 0.1 would not.
        return k / (1 / tick) if (1 / tick).is_integer() else k * float(tick)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
