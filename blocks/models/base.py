"""What every way of typing a system shares: names, a sample time, feed-through, and values that wires bring."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...framework import (
    Frame,
    Input,
    InputError,
    Output,
    Packet,
    PacketPort,
    Port,
    Run,
    SignalPort,
    Step,
    Varying,
    Wiring,
    parameter,
    plural,
    size_text,
)
from ...framework.engine.stamping import OnTimeline
from ...framework.errors import blame, unknown
from ...framework.parameters.wired import WiredValue
from .sizes import with_rows, with_shape
from .system import SystemPort, is_zero, zeros
from .views import narrowed

NOISE_INPUT = parameter(1, help="How the process noise enters. The B of MATLAB, python-control and scipy is G here")
CONTROL_INPUT = parameter(None, help="How the control input enters, if there is one; other tools call it B")
_ANNOTATIONS = ("sample_time", "time_unit", "states", "state_units", "measurements", "measurement_units")


class Model(OnTimeline, base=True):
    """Base of the model blocks. A subclass writes `_system`."""

    category = "Models"
    outputs = {"model": Output(SystemPort, "The system, for a plant and its filters to share")}

    feedthrough: Varying | None = parameter(
        None, advanced=True, help="How the control input enters y directly; other tools call it D"
    )
    period: int = parameter(1, at_least=1, advanced=True, help="Ticks that one step takes; k still counts ticks")
    sample_time: float | None = parameter(
        None, above=0, advanced=True, help="How long one step lasts; plots then show time"
    )
    time_unit: str = parameter("", advanced=True, help="The unit of time; s if empty. Setting it puts times in files")
    states: list[str] = parameter("", advanced=True, help="A name for each state")
    state_units: str = parameter("", advanced=True, help="A unit for each state, comma-separated; - for none")
    measurements: list[str] = parameter("", advanced=True, help="A name for each output")
    measurement_units: str = parameter("", advanced=True, help="A unit for each output, comma-separated; - for none")
    wired: list[str] = parameter(
        "", advanced=True, help="Matrices that a wire brings, such as R; each gets an input of that name"
    )

    def __init_subclass__(cls, base: bool = False, alias: bool = False) -> None:
        super().__init_subclass__(base, alias)
        shared_last = sorted(cls.parameters.items(), key=lambda item: item[1] == Model.parameters.get(item[0]))
        cls.parameters = dict(shared_last)

    def _system(self) -> SystemPort:
        raise NotImplementedError

    def input_ports(self) -> Mapping[str, Input]:
        choices = [name for name, each in self.parameters.items() if each.kind is Varying]
        for name in self.wired:
            with blame(parameter="wired"):
                if name not in choices:
                    raise unknown("matrix", name, choices)
                if getattr(self, name) is None:
                    raise InputError(f"give {name} a value too, which holds until the wire brings its first")
        return {name: Input((SignalPort, PacketPort), f"{name} at each sample") for name in self.wired}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._take_wires(wiring)
        system = self._with_feedthrough(self._system())
        self._check_clock(system)
        n, m = system.states, system.outputs
        # A model that declares one of these itself, as `nonlinear_model` does `states`, has it for another reason.
        annotated = any(getattr(self, name) for name in _ANNOTATIONS if self.parameters[name] == Model.parameters[name])
        names = {
            "labels": self._names("states", n, "state"),
            "units": self._names("state_units", n, "state") or ("",) * n * annotated,
            "output_labels": self._names("measurements", m, "output"),
            "output_units": self._names("measurement_units", m, "output"),
        }
        sample_time = system.sample_time or self.sample_time
        time = {"period": self.period, "sample_time": sample_time, "time_unit": self._unit}
        wired = tuple(self._values.values())
        return {"model": narrowed(system.changed(**names, **time, annotated=annotated, wired=wired))}

    @property
    def _unit(self) -> str:
        return self.time_unit or "s"

    def _step(self, dt: Varying | None) -> Varying:
        """For a model in continuous time: how long the step from each tick lasts."""
        if dt:
            if dt.first.size != 1:
                raise InputError(f"expected a number, not {size_text(dt.shape)}", parameter="dt")
            return dt.map(lambda ticks: self.period * ticks.ravel())
        if (timeline := self.__timeline__) is None:
            stamps = "a log_file with a `time` column, or a live source"
            raise InputError(f"it needs a value, unless the graph has time stamps from {stamps}", parameter="dt")
        return Varying(lambda k: timeline.steps(k, self.period), False, {})

    def _check_clock(self, system: SystemPort) -> None:
        """Where the ticks are time stamps, they last no fixed time."""
        if self.__timeline__ is None:
            return
        stamped = "the graph's ticks are time stamps, which need not be evenly spaced"
        if system.sample_time or self.sample_time:
            cause = f"{stamped}: leave it empty, or else give every continuous model a dt"
            raise InputError(cause, parameter="dt" if system.sample_time else "sample_time")
        if not (self.__follows__() or self.wired):
            self.warn(f"{stamped}, but this model takes one step at each, whatever the time between them")

    def _names(self, name: str, count: int, what: str) -> tuple[str, ...]:
        is_units = name.endswith("_units")
        given: list[str] = _units(getattr(self, name), count) if is_units else getattr(self, name)
        if given and len(given) != count and not (is_units and len(given) == 1):
            cure = "; put commas between them" * (len(given) == 1)
            raise InputError(f"it has {len(given)}, but the model has {plural(count, what)}{cure}", parameter=name)
        if is_units:
            return tuple("" if unit == "-" else unit for unit in given * (count // (len(given) or 1)))
        if len(set(given)) < len(given):
            raise InputError(f"two {what}s have the same name", parameter=name)
        return tuple(given)

    def _with_feedthrough(self, system: SystemPort) -> SystemPort:
        if self.feedthrough is None or is_zero(self.feedthrough):
            return system
        outputs = f"the model has {plural(system.outputs, 'output')}"
        count = system.known_inputs or with_rows("feedthrough", self.feedthrough, system.outputs, outputs).shape[1]
        because = f"{outputs} and {plural(count, 'known input')}"
        feedthrough = with_shape("feedthrough", self.feedthrough, (system.outputs, count), because)
        return system.changed(
            feedthrough=feedthrough, G=system.G if system.known_inputs else zeros(system.states, count)
        )

    def _warn_of_idle_B(self, system: SystemPort) -> None:
        if vars(self)["B"].shape and not system.known_inputs and is_zero(system.Q):
            self.warn(
                "B has no effect, since it is how the noise enters and there is none: a control input's matrix is G"
            )

    def _take_wires(self, wiring: Wiring) -> None:
        """Put each wire's values in place of the typed one. In a loop this comes twice, first with no wires known."""
        self._values: dict[str, WiredValue] = vars(self).get("_values", {})
        wires = {name: wiring.optional(name, Port) for name in self.wired}
        period = next((port.period for port in wires.values() if port), self.period)
        for name, port in wires.items():
            typed: Varying = getattr(self, name)
            shape = next(iter(port.fields().values())).shape if port else typed.shape
            if port and (period % self.period or (name in self._values and period != self.period)):
                period = self.period
            wiring.optional(name, Port, period=period)
            if np.prod(shape) == typed.first.size:
                initial = typed.first
            elif not typed.shape and name not in self._values:
                initial = typed.first * (np.eye(*shape) if len(shape) == 2 else np.ones(shape))
            else:
                raise wiring.refusal(
                    name, f"it carries {size_text(shape)}, but {name} is typed as {size_text(typed.shape)}"
                )
            if name not in self._values:
                shared = bool(port and port.shared >= port.fields().keys())
                self._values[name] = WiredValue(name, initial, period, shared)
                setattr(self, name, self._values[name].varying())

    def start(self, run: Run) -> None:
        self._runs = run.runs

    def prepare(self, frame: Frame) -> Step:
        if self.__timeline__ is not None:
            self.__timeline__.reach(int(frame.k[-1]))
        for value in self._values.values():
            value.begin(frame.k, 1 if value.shared else self._runs)

        def step(first: int, last: int) -> None:
            for name, value in self._values.items():
                data: Any = frame[name]
                value.take(data.y if isinstance(data, Packet) else data, first, last)

        return step


def _units(text: str, count: int) -> list[str]:
    """An empty entry keeps its place, or `m, ` would give metres to every component."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    units = [unit.strip().strip("\"'") for unit in inner.split(",")] if inner.strip() else []
    return units[:-1] if len(units) > count and not units[-1] else units
