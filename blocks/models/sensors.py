"""A simulated sensor, and the description of a real one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...framework import (
    Array,
    Block,
    Caveat,
    Claim,
    Frame,
    Input,
    InputError,
    LatePacketPort,
    ModelPort,
    Output,
    PacketPort,
    Port,
    Run,
    Schedule,
    SignalPort,
    Step,
    Varying,
    Wiring,
    Worth,
    in_turn,
    kernel,
    parameter,
    plural,
    preserved,
)
from ...framework.arrays import flat
from ...framework.ports import AnyPacketPort, at_stamps
from ..numerics.angles import angles_of_product
from ..numerics.linalg import copy_samples, row_times, times
from .instrument import Instrument, MeasuredPort, NoiseKind, with_instrument
from .noise import Draw, Noise
from .origins import Origin, plant_of
from .sizes import output_noise
from .system import SystemPort
from .views import narrowed

_PLANT_MODEL = Input(SystemPort, "The plant's model; needed only for the output `model`", optional=True)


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
        outputs, model = C.shape[0], wiring.optional("model", SystemPort)
        D, R = output_noise(self.D, self.R, outputs, f"C has {plural(outputs, 'row')}")
        natural: NoiseKind = "bounded" if model and model.bounded else "gaussian"
        return Instrument(C, D, R, self.noise or natural, source)

    def _own_model(self, wiring: Wiring, sensor: Instrument) -> ModelPort:
        model, C, D, R = wiring.optional("model", SystemPort), sensor.C, sensor.D, sensor.R
        if model is None:
            return _NoModel()
        if C.shape[1] != model.states:
            cause = f"it has {plural(model.states, 'state')}, but the sensor's C has {plural(C.shape[1], 'column')}"
            raise wiring.refusal("model", cause)
        if model.bounded != (sensor.noise == "bounded"):
            kind = "bounded" if model.bounded else "Gaussian"
            raise InputError(f"it is {sensor.noise}, which does not fit a {kind} model", parameter="noise")
        return narrowed(model.measured_by(C, D, R))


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

    def __at_once__(self, wired: set[str], used: set[str]) -> tuple[str, ...]:
        """So that copies with sensors of their own are still one block."""
        return () if "v" in wired or "model" in used else ("C", "D", "R")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        state = wiring.one("state", SignalPort)
        if len(state.shape) > 1:
            raise wiring.refusal("state", "it carries a matrix, but a vector is needed")
        C = self.C.matrix(state.size)
        if C.shape[1] != state.size:
            cause = f"C has {plural(C.shape[1], 'column')}, but the state has {plural(state.size, 'component')}"
            raise InputError(cause, parameter="C")
        self._sensor = sensor = self._instrument(wiring, C, next(iter(wiring.many("v", SignalPort)), None))
        v = wiring.optional("v", SignalPort, period=state.period, shape=sensor.R.shape[:1])
        self._noise = Noise(sensor.R, self.draw if sensor.noise == "bounded" else None)
        self._claim = self._measured(state, v, wiring._copies)
        output = MeasuredPort(
            schedule=Schedule(nodes=C.shape[:1]),
            period=state.period,
            shared=frozenset({"y", "arrived"} if state.shared and v and v.shared else {"arrived"}),
            angles=angles_of_product(C.first, state.angles) if C.constant else (),
            caveat=state.caveat,
            claim=self._claim,
            instrument=sensor,
        )
        return {"output": output, "model": self._own_model(wiring, sensor)}

    def _measured(self, state: SignalPort, v: SignalPort | None, copies: int) -> Claim:
        origin, sensor = state.claim.origin, self._sensor
        if not isinstance(origin, Origin):
            return Claim(state.claim)
        system = origin.plant.system.measured_by(sensor.C, sensor.D, sensor.R)
        if v and sensor.noise == "gaussian" and v.claim.origin and not plant_of(v):
            return Claim(state.claim, v.claim, origin=origin.measured(system, v.claim.origin))
        noise = replace(self._noise.told(sensor.noise_source), copies=copies)
        # Nothing says how any other noise on a wire is spread, though a bounded one is watched.
        return Claim(state.claim, origin=origin.measured(system, replace(noise, spread=None) if v else noise))

    def start(self, run: Run) -> None:
        self._random, self._escaped = run.random("v" if self._sensor.noise == "bounded" else "gaussian v"), False

    def prepare(self, frame: Frame) -> Step:
        sensor, k, (y, arrived) = self._sensor, frame.k, frame["output"]
        arrived[...] = True
        C, D, v = sensor.C.at(k), sensor.D.at(k), frame["v"]
        copies = len(C) if sensor.C.constant else 1
        if copies > 1:  # they take the place of the samples, along which a matrix may change
            draws = self._noise.unscaled(self._random, k)
            v = times(self._noise.root.at(k), draws.reshape(copies, -1, draws.shape[2]).swapaxes(0, 1))
            v = np.ascontiguousarray(v.swapaxes(0, 1)).reshape(draws.shape)
        elif v is None:
            v = self._noise.at(self._random, k)
        steps = [_measure.bind(C, D, copies, frame["state"], v, y)]
        if frame["v"] is not None and sensor.noise == "bounded" and not self._escaped:
            steps.append(lambda first, last: self._noise.watch(k[first:last], v[:, first:last], "v", "R", self._void))
        return in_turn(steps)

    def _void(self, tick: int, why: str, measure: str) -> None:
        if not self._escaped:
            self._escaped = True
            self._claim.add(Caveat(Worth.VOID, why))
            self.warn(f"at tick {tick}, {why}{measure}: the guarantee is void")


class SensorModel(_Instrumented):
    """Says which sensor measured some packets, and passes them on unchanged.

    It takes a `sensor`'s place for a log or a live source. After a `sensor`, it gives the filter a
    wrong description, to study a mismatch. The noise is taken to be this sensor's own.
    """

    inputs = {"packets": Input((PacketPort, LatePacketPort), "Measurements y = C x + D v"), "model": _PLANT_MODEL}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._packets = wired = wiring.one("packets", AnyPacketPort)
        packets, longest = at_stamps(wired)
        C = self.C.matrix(packets.size)
        if C.shape[0] != packets.size:
            cause = f"C has {plural(C.shape[0], 'row')}, but the packets have {plural(packets.size, 'component')}"
            raise InputError(cause, parameter="C")
        sensor = self._instrument(wiring, C)
        output = LatePacketPort.of(with_instrument(preserved(packets), sensor), longest)
        return {"output": output, "model": self._own_model(wiring, sensor)}

    def prepare(self, frame: Frame) -> Step:
        rows = frame.rows(self._packets.period)
        pairs = zip(frame["packets"], frame["output"], strict=True)
        return in_turn(copy_samples.bind(flat(source), 0, flat(target), 0, rows, rows) for source, target in pairs)


@kernel
def _measure(C: Array, D: Array, copies: int, x: Array, v: Array, y: Array, first: int, last: int) -> None:
    for run in range(len(y)):
        for t in range(first, last):
            at = run * copies // len(y) if copies > 1 else t
            for i in range(y.shape[2]):
                y[run, t, i] = row_times(C, at, i, x, run, t) + row_times(D, at, i, v, run, t)
