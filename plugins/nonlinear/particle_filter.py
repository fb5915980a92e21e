"""The particle filter's block."""

from collections.abc import Mapping

import numpy as np

from ...blocks.filters.kalman import KALMAN_OUTPUTS as OUTPUTS
from ...blocks.models.formulas.program import assemble
from ...blocks.numerics.linalg import ROUNDING, square_root
from ...framework import (
    Array,
    Frame,
    GaussianPort,
    InputError,
    Mean,
    Output,
    Port,
    Report,
    Run,
    RunError,
    SignalPort,
    Smallest,
    Step,
    Total,
    Wiring,
    correlation,
    first_true,
    limits,
    parameter,
)
from ...framework.errors import blame
from .base import NonlinearFilter
from .particles import particle_recursion

_BATCH = 256  # particles that go through a formula together: its registers then stay in the cache
_DRAWS_AT_ONCE = 1_000_000


class ParticleFilter(NonlinearFilter):
    """The bootstrap particle filter, for a belief that is far from Gaussian.

    Each particle moves by f with noise of its own, and is weighted by the likelihood of the
    components that arrived. One at which f or h has no value gets no weight. The estimate is the
    weighted mean and covariance, so its band shows the spread but not the shape of the cloud. It
    reports, and warns of, `collapses`: samples at which so few particles hold the weight that they
    cannot span a covariance.
    """

    outputs = {
        "estimate": Output(GaussianPort, "The mean and covariance of the particles"),
        "effective": Output(SignalPort, "The effective number of particles, 1 / sum(weight^2)", on_demand=True),
        "likelihood": OUTPUTS["likelihood"],
    }

    particles: int = parameter(1000, at_least=2, help="Particles in each run")
    resample_below: float = parameter(
        0.5, at_least=0, at_most=1, help="Resample when less than this share is effective"
    )

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        estimate, model = self._read_inputs(wiring), self._model
        if np.linalg.eigvalsh(correlation(model.R.first)[1]).min() <= 100 * ROUNDING:
            raise InputError("the model's R is singular, and no particle would meet an exact measurement")
        for i, name in enumerate(model.labels):
            if (
                model.f.results[i] is model.f.arguments[i]
                and model.Q.constant
                and model.P0[i, i] > model.Q.first[i, i] == 0
            ):
                self.warn(f"nothing moves '{name}', so each resampling leaves it fewer values: give it a small Q")
        number = SignalPort(shape=(1,), period=model.period)
        return {"estimate": estimate, "effective": number, "likelihood": number}

    def start(self, run: Run) -> None:
        model = self._model
        with blame(parameter="particles"):
            entries = run.runs * self.particles * max(model.states, model.outputs)
            limits.refuse_above(limits.PARTICLE_ENTRIES, entries, "over all its runs, the cloud", "entries")
        points = min(_BATCH, self.particles)
        programs = assemble(*model.f, points), assemble(*model.h, points)
        turns, prior = (model.state_turns, model.output_turns), (model.x0, square_root(model.P0))
        self._fixed = *programs, *turns, *prior, self.resample_below
        self._start_watching(run.runs)
        self._clouds = np.tile(model.x0[:, None], (run.runs, 1, self.particles))
        self._weights = np.full((run.runs, self.particles), 1 / self.particles)
        self._noise, self._offsets = run.random("process noise"), run.random("resampling")
        self._likelihood, self._collapses = np.zeros(run.runs), 0
        self._first_collapse: int | None = None

    def prepare(self, frame: Frame) -> Step:
        runs, n, count = self._clouds.shape
        effective = frame["effective"] if len(frame["effective"]) else np.empty((runs, len(frame.k), 1))
        state = self._clouds, self._weights, self._likelihood
        outputs = *frame["estimate"], effective, frame["likelihood"]
        arguments = *self._arguments(frame), *self._fixed, *state, *outputs
        stretch = max(1, _DRAWS_AT_ONCE // self._clouds.size)  # a whole frame's noise could fill the memory

        def advance(start: int, end: int) -> None:
            draws = self._noise.normal(end - start, n, count), self._offsets.uniform(end - start)
            particle_recursion.bind(*arguments, *draws)(start, end)

        watched = self._watched(advance, frame, frame["estimate"].x)

        def step(first: int, last: int) -> None:
            for start in range(first, last, stretch):
                end = min(start + stretch, last)
                watched(start, end)
                self._count_collapses(frame.k[start:end], effective[:, start:end])

        return step

    def report(self) -> Report:
        return {
            "log_likelihood": Mean(self._likelihood),
            "collapses": Total(self._collapses),
            "first_collapse": Smallest(self._first_collapse),
        }

    def _count_collapses(self, k: Array, effective: Array) -> None:
        enough = self._model.states + 1
        collapsed = effective < enough
        self._collapses += int(collapsed.sum())
        if self._first_collapse is None and collapsed.any():
            self._first_collapse = int(k[first_true(collapsed)])
            cure = "use more particles, a smaller P0 or a larger R"
            self.warn(f"at times under {enough} particles hold the weight, and P does not hold after that: {cure}")
        if (dead := first_true(np.isnan(effective))) is not None:
            cause = "f or h is not finite at any particle, or R has become singular"
            raise RunError(f"at tick {k[dead]}, {cause}", tick=int(k[dead]))
