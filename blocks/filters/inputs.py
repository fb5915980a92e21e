"""What every filter does with its inputs, so that its own code need hold only its equations."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from ...framework import (
    EARLY,
    LATE,
    Array,
    Caveat,
    Check,
    Claim,
    EllipsoidPort,
    EstimatePort,
    Frame,
    Gaussian,
    Input,
    InputError,
    Packet,
    PacketPort,
    Phases,
    Port,
    Report,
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
)
from ...framework.claims import Topic, Uses
from ...framework.ellipsoid_levels import LAST_DIGIT
from ...framework.frame import UNDELAYED
from ...framework.phases import one_at_a_time, part_of
from ...framework.ports import plain
from ...framework.snapshots import Restore, snapshot
from ..models.assumptions import Assumptions
from ..models.formula_input import input_of_f
from ..models.origins import plant_of, state_of
from ..models.plant import KNOWN_INPUT, MODEL
from ..models.system import SystemPort
from ..models.views import Part, view_of
from ..numerics.ellipsoid_levels import SURFACE
from ..numerics.linalg import ROUNDING, pick, row_times, times
from .exact_sensors import ExactSensorCheck
from .reception.gate import GATED, OutlierWatch
from .reception.readings import Decoder
from .reception.receiver import Receiver

PACKETS = Input(PacketPort, "Measurements, at the model's period or a multiple of it")
FILTER_INPUTS = {"model": MODEL, "packets": PACKETS, "input": KNOWN_INPUT}
"""The inputs that `FilterInputs` expects of a filter: the model, the measurements and the control input."""
USE_SILENCE = parameter(True, advanced=True, help="Learn from an event trigger's silence; if not, take it for a loss")
SKIP_FIRST = parameter(False, help="Ignore the sample at tick 0, so that row 0 is x0 and P0")
CONFIDENCE = parameter(
    None, above=0, below=1, help="For a Gaussian model: the probability that a sample of noise is within its ellipsoid"
)

RECEIVED = " received"
"""In the frame that `FilterInputs.prepare` fits: the packets before any feed-through is taken off."""

_LOST_DIGITS = Caveat(Worth.VOID, "the feed-through is so large that its rounding counts beside the noise", warns=True)
_SILENT_INNOVATIONS = Caveat(Worth.VOID, "a trigger sorts the innovations by size, so they are not N(0, 1)")

E = TypeVar("E", bound=EstimatePort)


class FilterInputs:
    """A filter's `model`, `packets` and `input`, checked against each other, and seen as its theory needs them.

    Make one in `describe`. The filter needs covariances unless it asks for `bounds`, and linear dynamics with
    independent noises but for the parts that it `handles`. If its theory rests on the packets' `schedule`, say so.
    For several sensors make one each: `port` names its input, and `system` is the model with that sensor.
    A filter whose theory covers some of what was done to its measurements gives `packets` in place of the wire's.

    A filter that `adapts` takes its R at each sample from `allowance`, once it has called `start`. It is then given
    quantised and faded values, a trigger's `silence`, and what has passed its `gate`, as plain measurements.
    """

    def __init__(
        self,
        wiring: Wiring,
        warn: Callable[[str], None],
        *,
        bounds: bool = False,
        confidence: float | None = None,
        handles: Collection[Part] = (),
        schedule: bool = False,
        skip_first: bool = False,
        port: str = "packets",
        system: SystemPort | None = None,
        packets: PacketPort | None = None,
        adapts: bool = False,
        silence: bool = True,
        gate: float | None = None,
        patience: int = 1,
    ) -> None:
        self._port = port
        self.system = system = plain(system or wiring.one("model", SystemPort))
        """The model as it was typed. Estimates are of its states."""
        known_input = system.known_input(wiring)
        self.packets = packets = plain(self._read_packets(wiring, warn, packets))
        self._skip_first = skip_first

        self.claim = Claim()
        """What all its estimates rest on. Add a caveat to it when the run shows that an assumption has failed."""
        self._plant = plant_of(packets)
        self._shift = wiring.tap(self._plant.shift) if self._plant and self._plant.shift else None
        self.follows_recentred = self._shift is not None
        """Whether the view's control input is the shift of a recentred plant."""
        told = packets if adapts else replace(packets, claim=Claim())
        self._decoder = decoder = Decoder(
            wiring, told, bounds=bounds, silence=silence, recentred=self.follows_recentred
        )
        self._gate, self.receiver = (gate, patience), cast(Receiver | None, None)
        self.adapts = bool(decoder) or gate is not None
        """Whether there will be an `allowance`."""
        self.balls = decoder.balls if decoder else ()
        """For bounds: the sizes of the groups of components, in order, whose `reach` is that of one ball."""
        self.of_innovations = [_SILENT_INNOVATIONS] * decoder.uses_silence
        """What is to be said of its innovations, besides."""
        heeded: dict[Topic, bool] = {
            "values": True, "silence": not bounds, "schedule": schedule or decoder.uses_silence,
            "coordinates": not self.follows_recentred,
        }  # fmt: skip
        self.claim.rest_on(packets.claim, [topic for topic in heeded if heeded[topic]], but=decoder.lifted)
        self.claim.add(*decoder.caveats, *[GATED] * (gate is not None))
        source = next(iter(wiring.many("input", SignalPort)), None)
        self._assumptions = Assumptions(self.claim, packets, system, bounds=bounds, input_source=source)
        try:
            followed = self._following(system, known_input) if self.follows_recentred else system
            self.model = view_of(followed, bounds=bounds, confidence=confidence, handles=handles)
            """The view. It may have further states after the system's own."""
        except InputError as error:
            raise wiring.refusal("model", error.cause) from None
        self.claim.add(*self.model.caveats)

        self.same_arrivals = "arrived" in packets.shared and not self.adapts
        """Whether the same components arrive in every run."""
        same_input = not self.follows_recentred and (known_input is None or bool(known_input.shared))
        self.same_data = self.same_arrivals and "y" in packets.shared and same_input
        """Whether every run gives the filter the same packets and input."""
        self.same_fields = frozenset(["x"] * self.same_data + ["P"] * self.same_arrivals)
        """The fields of an estimate that are the same in every run, if its P depends only on what arrives."""
        if any(packets.angles) and not system.formulas:
            why = "a linear filter takes angles for plain numbers"
            self.claim.add(Caveat(Worth.APPROXIMATE, why))
            warn(f"{why}, so P does not hold where a measurement wraps")
        self._exact_sensors = ExactSensorCheck(self.model.x0, partial(_contradicted, self.claim, warn))
        self._watch: OutlierWatch | None = None
        self._gives_rejections = False
        self._warn, self._fits_samples, self._gives_ellipsoids = warn, False, bounds

    def start(self, run: Run, *carried: Any, watches: bool = False) -> None:
        """`carried` is as for `Run.carries`. A filter that `watches` passes `outliers` to `note_outlier`."""
        gate, patience = self._gate
        in_a_fit = run.once("__gate__", lambda: None)  # a fit may give another limit, or the very outliers
        self.receiver = (
            Receiver(self.model, self._decoder, in_a_fit(run) if in_a_fit else gate, patience, run.runs)
            if self.adapts
            else None
        )
        # An equivalent measurement may be far off and no outlier, and so may one of a plant that the view leaves out.
        watches = watches and not (self.adapts or self.system.uncertainty or self.system.growth)
        self._watch = OutlierWatch(self.runs(run)[0], self.packets.labels, self._warn) if watches else None
        self.allowance = self.receiver.allowance if self.receiver else None
        self.outliers = self._watch.seen if self._watch else None
        if carried:
            run.carries(*carried, *self._carried())

    def _carried(self) -> list[Array]:
        return [*(self.receiver.carried if self.receiver else ()), *([self._watch.seen] if self._watch else ())]

    def __snapshot__(self) -> Restore:
        return snapshot(self._carried())

    def report(self) -> Report:
        """What the gate has counted."""
        return self.receiver.report() if self.receiver else {}

    def rejections(self, *estimates: Port) -> PacketPort:
        """The port of the output `rejected`. If there is a gate, a scope of these estimates then marks them."""
        packets, self._gives_rejections = self.packets, True
        port = PacketPort(
            schedule=Schedule.unknown(packets.schedule.nodes), period=self.system.period, labels=packets.labels,
            units=packets.units, claim=Claim(),
        )  # fmt: skip
        for each in estimates if self._gate[0] is not None else ():
            each.claim.rejected = port
        return port

    def runs(self, run: Run) -> tuple[int, int]:
        """How many means and how many covariances to keep, by `same_fields`."""
        return 1 if self.same_data else run.runs, 1 if self.same_arrivals else run.runs

    def _read_packets(self, wiring: Wiring, warn: Callable[[str], None], given: PacketPort | None) -> PacketPort:
        system, packets = self.system, given or wiring.optional(self._port, PacketPort)
        if packets is None:  # its own prediction leads to them, and it will be described again
            return PacketPort(schedule=Schedule(nodes=(system.outputs,)), period=system.period)
        if packets.size != system.outputs:
            names = f" ({', '.join(packets.labels)})" if packets.labels else ""
            own = (
                f"h gives {plural(system.outputs, 'value')}"
                if system.formulas
                else f"C has {plural(system.outputs, 'row')}"
            )
            raise wiring.refusal(
                self._port, f"it carries {plural(packets.size, 'component')}{names}, but the model's {own}"
            )
        if packets.period % system.period:
            cure = f"insert a sampler with period {np.lcm(packets.period, system.period)}"
            raise wiring.refusal(self._port, f"period {packets.period} into period {system.period}: {cure}")
        if packets.caveat:
            warn(f"{packets.caveat}; it takes them for fresh measurements, so its P does not hold")
        return packets

    def _following(self, system: SystemPort, known_input: SignalPort | None) -> SystemPort:
        """The model with a recentred plant's shifts for its control input."""
        assert self._plant
        actual = self._plant.system
        if any(caveat.topic == "silence" for caveat in self.packets.claim.caveats):
            raise InputError(
                "the plant is recentred, but the protocol looks at the measured values, which that changes"
            )
        if self.packets.caveat:
            raise InputError(f"the plant is recentred, so only fresh values can be used, but {self.packets.caveat}")
        other = (system.states, system.period) != (actual.states, actual.period)
        if other or known_input or system.formulas or system.uncertainty or system.growth:
            raise InputError("to follow a recentred plant, a filter needs a plain linear model of it, and no input")
        return system.changed(G=Varying.fixed(np.eye(system.states)), feedthrough=None)

    def estimate(self, kind: type[E], uses: Uses, *caveats: Caveat, same: Collection[str] = (), **fields: Any) -> E:
        """The port of an estimate. `same` names its fields that are the same in every run."""
        system = self.system
        self._gives_ellipsoids = issubclass(kind, EllipsoidPort)
        self._fits_samples |= uses != "predicted" and not (self.model.bounded or system.formulas)
        return kind(
            size=system.states, period=system.period, shared=frozenset(same), labels=system.labels, units=system.units,
            angles=system.formulas.angles[0] if system.formulas else (),
            claim=Claim(self.claim, uses=uses, origin=self._plant and state_of(self._plant)).add(*caveats), **fields,
        )  # fmt: skip

    def rows(self, frame: Frame) -> Array:
        """For each of the filter's samples, the row of the packets to use, or -1 for none."""
        rows = frame.rows(self.packets.period)
        if self._skip_first:
            rows[frame.k == 0] = -1
        return rows

    def prepare(self, frame: Frame, recursion: Callable[[Frame], Step], states: int | None = None) -> Phases:
        """The filter's step. `recursion` makes it, from a frame that fits the view.

        In that frame `input` is always an array, the packets have no feed-through in them, and the Gaussians and
        ellipsoids `estimate`, `prediction` and `filtered` have all the view's states, or so many `states`.
        """
        known, filling = input_of_f(self.model, frame.k, frame[self._shift or "input"])
        data: dict[str, Any] = {"input": known}
        after: dict[int, list[Step]] = {EARLY: [], LATE: []}
        if (receiver := self.receiver) and not self.model.bounded and not len(frame["prediction"].x):
            frame = frame.with_data(prediction=Gaussian(*map(np.empty_like, frame["estimate"])))
        if (states := states or self.model.states) > self.system.states:
            for name in ("estimate", "prediction", "filtered"):
                if name in frame:
                    data[name], cut = _widened(frame[name], states)
                    after[EARLY if name == "prediction" else LATE].append(cut)
        if self._gives_rejections and len(frame["rejected"].y):
            frame["rejected"].y[...], frame["rejected"].arrived[...] = np.nan, False
        receiving, wired = [], frame[self._port]
        if receiver:
            prediction = None if self.model.bounded else data.get("prediction", frame["prediction"])
            u = frame.undelayed("input") if f"input{UNDELAYED}" in frame else None
            received, step = receiver.prepare(frame, wired, self.rows(frame), prediction, u, self._gives_rejections)
            frame, receiving = frame.with_data(**{self._port: received}), [step]
        data[RECEIVED] = frame[self._port]
        packets, before = self.samples(frame)
        prepared = recursion(frame := frame.with_data(**data, **{self._port: packets}))
        after[LATE] += [Check(self._watch.check, len(frame.k))] if self._watch else []
        if self._fits_samples and not self._decoder:  # a link's noise leaves no sensor exact
            (x, P), n, (*_, C, R) = frame["estimate"], self.model.states, self.model.steps(frame.k)
            sampled = frame.k, self.rows(frame), packets, Gaussian(x[:, :, :n], P[:, :, :n, :n])
            after[LATE] += self._exact_sensors.steps(C, R, *sampled)

        def step_for(phase: int) -> Step:
            cuts = [cut for when, steps in after.items() if when & phase for cut in steps]
            first = filling * bool(phase & EARLY)
            if not (receiver and phase & LATE):
                return in_turn([*first, *before * bool(phase & LATE), part_of(prepared, phase), *cuts])
            if phase & EARLY and not self.model.bounded:  # the receiver needs the prediction
                predicting = *first, part_of(prepared, EARLY)
                return one_at_a_time([*predicting, *receiving, *before, part_of(prepared, LATE), *cuts])
            return one_at_a_time([*receiving, *before, part_of(prepared, phase), *cuts])

        return Phases(step_for)

    def samples(self, frame: Frame) -> tuple[Packet, list[Step]]:
        """The packets with no feed-through, and the steps that fill them. Without `prepare`, call it once a frame."""
        checks = self._assumptions.check(frame.ticks(self.system.period), len(frame.k))
        if self.model.feedthrough and frame["input"] is not None:
            packets, steps = self._without_feedthrough(frame, self.model.feedthrough)
            return packets, checks + steps
        return frame[self._port], checks

    def known_input(self, frame: Frame) -> Array:
        """What the view's G multiplies on the way to each sample."""
        u: Array | None = frame[self._shift or "input"]
        return input_of_f(self.model, frame.k, None)[0] if u is None else u

    def _without_feedthrough(self, frame: Frame, feedthrough: Varying) -> tuple[Packet, list[Step]]:
        (y, arrived), u, rows = frame[self._port], frame.undelayed("input"), frame.rows(self.packets.period)
        rest, matrices = np.empty((max(len(y), len(u)), *y.shape[1:])), feedthrough.at(frame.k)

        reach = np.sqrt(np.diagonal(self.model.output_noise.at(frame.k), axis1=1, axis2=2))

        def check_rounding(first: int, last: int) -> None:
            """An ellipsoid's room for rounding follows the size of what is left."""
            due = first + np.flatnonzero(rows[first:last] >= 0)
            rounding = LAST_DIGIT * times(np.abs(matrices[due % len(matrices)]), np.abs(u[:, due]))
            if (rounding > (SURFACE - 1) * reach[due % len(reach)] + ROUNDING * np.abs(rest[:, rows[due]])).any():
                self.claim.add(_LOST_DIGITS)

        checks = [Check(check_rounding)] * self._gives_ellipsoids
        return Packet(rest, arrived), [_subtract.bind(matrices, u, rows, y, rest), *checks]


def _contradicted(claim: Claim, warn: Callable[[str], None], message: str) -> None:
    claim.add(Caveat(Worth.VOID, "exact sensors contradict each other"))
    warn(message)


def _widened(estimate: Any, states: int) -> tuple[Any, Step]:
    """Room for an estimate of more states, and the step that copies the first of them to the output."""
    x, P = estimate
    whole = type(estimate)(np.empty((*x.shape[:2], states)), np.empty((*P.shape[:2], states, states)))
    return whole, _cut.bind(*whole, x, P)


@kernel
def _cut(whole_x: Array, whole_P: Array, x: Array, P: Array, first: int, last: int) -> None:
    for t in range(first, last):
        for i in range(x.shape[2]):
            for run in range(len(x)):
                x[run, t, i] = whole_x[run, t, i]
            for run in range(len(P)):
                for j in range(x.shape[2]):
                    P[run, t, i, j] = whole_P[run, t, i, j]


@kernel
def _subtract(direct: Array, u: Array, rows: Array, y: Array, rest: Array, first: int, last: int) -> None:
    for run in range(len(rest)):
        for t in range(first, last):
            for a in range(rest.shape[2] if rows[t] >= 0 else 0):
                rest[run, rows[t], a] = y[pick(y, run), rows[t], a] - row_times(direct, t, a, u, run, t)
