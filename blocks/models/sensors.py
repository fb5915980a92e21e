"""A simulated sensor, and the description of a real one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...framework import Array, Block, Frame, Input, InputError, ModelPort, Output, PacketPort, Port, Run, Schedule, SignalPort, Step, Varying, Wiring, kernel, parameter
from ...framework.arrays import plural
from ..signals.angles import angles_of_product
from .bounded import BoundedModelPort, noise_input
from .noise import BoundedNoise, Draw, times
from ..numerics.linalg import row_times, square_root
from .linear import LinearModelPort, linear_model
from ..signals.routing import copy_samples, vector_port
from ..signals.vectors import in_turn
from .instrument import Instrument, MeasuredPort, NoiseKind, with_instrument

_MODELS = (LinearModelPort, BoundedModelPort)
_PLANT_MODEL = Input(_MODELS, "The plant's model; needed only for the output `model`", optional=True)


@dataclass(frozen=True, kw_only=True)
class _NoModel(ModelPort):
    type_name = "nothing (wire the plant's model to the sensor first)"


class _Instrumented(Block):
    category = "Models"
    outputs = {
        "output": Output(PacketPort, "Measurement y, which carries C, D and R to a network's filter"),
        "model": Output(ModelPort, "The plant's model with this sensor, for a filter of its own", on_demand=True),
    }

    C: Varying = parameter(1, help="What is measured")
    D: Varying = parameter(1, help="How the noise enters")
    R: Varying = parameter(help="Covariance of Gaussian noise, or shape of bounded noise's ellipsoid", example=0.5)
    noise: NoiseKind | None = parameter(None, help="Its kind; if empty, that of the model, or else gaussian")

    def _instrument(self, wiring: Wiring, C: Varying, source: str | None = None) -> Instrument:
        outputs, model = C.shape[0], wiring.optional("model", ModelPort)
        D, R = noise_input(self.D, self.R, outputs, f"C has {plural(outputs, 'row')}")
        natural: NoiseKind = "bounded" if isinstance(model, BoundedModelPort) else "gaussian"
        return Instrument(C, D, R, self.noise or natural, source)

    def _own_model(self, wiring: Wiring, sensor: Instrument) -> ModelPort:
        model, C, D, R = wiring.optional("model", ModelPort), sensor.C, sensor.D, sensor.R
        if not isinstance(model, _MODELS):
            return _NoModel()
        if C.shape[1] != model.states:
            cause = f"it has {plural(model.states, 'state')}, but the sensor's C has {plural(C.shape[1], 'column')}"
            raise wiring.refusal("model", cause)
        if isinstance(model, BoundedModelPort) != (sensor.noise == "bounded"):
            raise InputError(f"it is {sensor.noise}, which does not fit a {model.type_name}", parameter="noise")
        if isinstance(model, BoundedModelPort):
            return replace(model, C=C, D=D, R=R, y0=np.zeros(0), joint_P0=model.P0)
        at_output = Varying(lambda k: D.at(k) @ R.at(k) @ D.at(k).swapaxes(1, 2), D.constant and R.constant, {})
        plain = linear_model(
            A=model.A, B=model.B, C=C, G=None, Q=model.Q, R=at_output, x0=model.x0, P0=model.P0, period=model.period
        )
        return replace(plain, G=model.G)


class Sensor(_Instrumented):
    """Measures a state, at the state's own rate. Any number of sensors can watch one plant.

        y(k) = C x(k) + D v(k)     v ~ N(0, R), or bounded: v' R^-1 v <= 1

    Each sensor draws its own noise, unless a signal is wired to `v`. Wire one signal to several
    sensors to give them a common noise. Bounded noise that leaves its ellipsoid gets a warning.
    """

    inputs = {
        "state": Input(SignalPort, "The true state x"),
        "v": Input(SignalPort, "The noise; drawn if not wired", optional=True),
        "model": _PLANT_MODEL,
    }

    draw: Draw = parameter("inside", help="Where in its ellipsoid bounded noise is drawn")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        state = vector_port(wiring, "state")
        C = self.C.matrix(state.size)
        if C.shape[1] != state.size:
            cause = f"C has {plural(C.shape[1], 'column')}, but the state has {plural(state.size, 'component')}"
            raise InputError(cause, parameter="C")
        self._sensor = sensor = self._instrument(wiring, C, next(iter(wiring.many("v", SignalPort)), None))
        v = wiring.optional("v", SignalPort, period=state.period, shape=sensor.R.shape[:1])
        self._bounded = BoundedNoise("v", None, "R", sensor.R, self.draw) if sensor.noise == "bounded" else None
        output = MeasuredPort(
            schedule=Schedule(nodes=C.shape[:1]),
            period=state.period,
            shared=frozenset({"y", "arrived"} if state.shared and v and v.shared else {"arrived"}),
            angles=angles_of_product(C.first, state.angles) if C.constant else (),
            caveat=state.caveat,
            instrument=sensor,
        )
        return {"output": output, "model": self._own_model(wiring, sensor)}

    def start(self, run: Run) -> None:
        self._random = run.random("gaussian v")
        if self._bounded:
            self._bounded.start(run, self.warn)

    def prepare(self, frame: Frame) -> Step:
        sensor, k, (y, arrived) = self._sensor, frame.k, frame["output"]
        arrived[...] = True
        v = self._drawn(k) if frame["v"] is None else frame["v"]
        steps = [_measure.bind(sensor.C.at(k), sensor.D.at(k), frame["state"], v, y)]
        if (bounded := self._bounded) and frame["v"] is not None:
            steps.append(lambda first, last: bounded.watch(k[first:last], v[:, first:last]))
        return in_turn(steps)

    def _drawn(self, k: Array) -> Array:
        if self._bounded:
            return self._bounded.at(k)
        R = self._sensor.R
        return times(square_root(R.at(k)), self._random.normal(len(k), R.shape[0]))


class SensorModel(_Instrumented):
    """Says which sensor measured some packets, and passes them on unchanged.

    It takes a `sensor`'s place for a log or a live source. After a `sensor`, it gives the filter a
    wrong description, to study a mismatch. The noise is taken to be this sensor's own.
    """

    inputs = {"packets": Input(PacketPort, "Measurements y = C x + D v"), "model": _PLANT_MODEL}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = packets = wiring.one("packets", PacketPort)
        C = self.C.matrix(packets.size)
        if C.shape[0] != packets.size:
            cause = f"C has {plural(C.shape[0], 'row')}, but the packets have {plural(packets.size, 'component')}"
            raise InputError(cause, parameter="C")
        sensor = self._instrument(wiring, C)
        return {"output": with_instrument(packets, sensor), "model": self._own_model(wiring, sensor)}

    def prepare(self, frame: Frame) -> Step:
        rows = frame.rows(self._packets.period)
        pairs = zip(frame["packets"], frame["output"], strict=True)
        return in_turn(copy_samples.bind(source, 0, target, 0, rows, rows) for source, target in pairs)


@kernel
def _measure(C: Array, D: Array, x: Array, v: Array, y: Array, first: int, last: int) -> None:
    for run in range(len(y)):
        for t in range(first, last):
            for i in range(y.shape[2]):
                y[run, t, i] = row_times(C, t, i, x, run, t) + row_times(D, t, i, v, run, t)
