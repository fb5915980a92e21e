"""The particle filter's block."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from ...blocks.filters import KALMAN_OUTPUTS
from ...blocks.numerics import ROUNDING, correlation, square_root
from ...framework import (
    EARLY,
    LATE,
    Array,
    Caveat,
    Claim,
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
    Worth,
    first_true,
    limits,
    parameter,
)
from .base import NonlinearFilter, Samples
from .particles import Clouds, Setup, particle_recursion

_BATCH = 256  # particles that go through a formula together: its registers then stay in the cache
_DRAWS_AT_ONCE = 1_000_000
_NO_DRAWS: tuple[Array, Array] = np.empty((0, 0, 0, 0)), np.empty((0, 0))


class ParticleFilter(NonlinearFilter):
    """The bootstrap particle filter, for a posterior that is far from Gaussian.

    Each particle moves by f with noise of its own, and is weighted by the likelihood of the
    components that arrived. One at which f or h has no value gets no weight. The estimate is the
    weighted mean and covariance, so its band shows the spread but not the shape of the cloud. It
    reports, and warns of, `collapses`: samples at which so few particles hold the weight that they
    cannot span a covariance.
    """

    outputs = {
        "estimate": Output(GaussianPort, "The mean and covariance of the particles"),
        "effective": Output(SignalPort, "The effective number of particles, 1 / sum(weight^2)", on_demand=True),
        "likelihood": KALMAN_OUTPUTS["likelihood"],
        "prediction": Output(GaussianPort, "The same, before the sample is used", on_demand=True, direct=False),
    }

    particles: int = parameter(1000, at_least=2, help="Particles in each run")
    resample_below: float = parameter(
        0.5, at_least=0, at_most=1, help="Resample when less than this share is effective"
    )

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        inputs, model = self._read_inputs(wiring), self._model
        if np.linalg.eigvalsh(correlation(model.output_noise.first)[1]).min() <= 100 * ROUNDING:
            raise InputError("the model's R is singular, and no particle would meet an exact measurement")
        for i in self._frozen_states():
            name = inputs.system.labels[i] if inputs.system.labels else f"x{i + 1}"
            self.warn(f"nothing moves '{name}', so each resampling leaves it fewer values: give it a small Q")
        inputs.claim.add(Caveat(Worth.APPROXIMATE, "its mean and covariance are those of a random sample"))
        return {
            "estimate": inputs.estimate(GaussianPort, "filtered"),
            "prediction": inputs.estimate(GaussianPort, "predicted"),
            **{
                name: SignalPort(shape=(1,), period=model.period, claim=Claim()) for name in ("effective", "likelihood")
            },
        }

    def _frozen_states(self) -> list[int]:
        """Those that are not known at the start, and that neither the dynamics nor the noise ever change."""
        model, n = self._model, self._inputs.system.states
        if not (model.A.constant and model.B.constant and model.Q.constant):
            return []
        kept = [*self._formulas.constant_states, *np.flatnonzero((np.eye(model.states) == model.A.first).all(axis=1))]
        noise = np.diagonal(model.B.first @ model.Q.first @ model.B.first.T)
        return [i for i in kept if i < n and model.P0[i, i] > noise[i] == 0]

    def start(self, run: Run) -> None:
        model, formulas, runs, count = self._model, self._formulas, run.runs, self.particles
        self._draws = max(model.states, model.Q.shape[0])  # for each particle and sample
        entries = runs * count * max(self._draws, model.outputs)
        try:
            limits.refuse_above(limits.PARTICLE_ENTRIES, entries, "over all its runs, the cloud", "entries")
        except InputError as error:
            raise InputError(error.cause, parameter="particles") from None
        f, h = formulas.compile_f(min(_BATCH, count)), formulas.compile_h(min(_BATCH, count))
        turns, prior = (formulas.state_turns, formulas.output_turns), (model.x0, square_root(model.P0))
        self._setup = Setup(f, h, *turns, *prior, self.resample_below)
        particles = np.tile(model.x0[:, None], (runs, 1, count))
        self._clouds = Clouds(particles, np.full((runs, count), 1 / count), np.zeros(runs))
        self._noise, self._offsets = run.random("process noise"), run.random("resampling")
        self._collapses = 0
        self._first_collapse: int | None = None
        self._start_watching(runs)
        self._inputs.start(run)

    def _filter(self, frame: Frame, samples: Samples, checks: list[Step]) -> Callable[[int], Step]:
        runs, count = self._clouds.weights.shape
        effective = frame["effective"] if len(frame["effective"]) else np.empty((runs, len(frame.k), 1))
        outputs = frame["estimate"], frame["prediction"], effective, frame["likelihood"]
        arguments = self._setup, self._model.steps(frame.k), samples, self._clouds, *outputs, self._inputs.allowance
        stretch = max(1, _DRAWS_AT_ONCE // (runs * count * self._draws))  # a frame's noise could fill the memory

        def step(phase: int, first: int, last: int) -> None:
            for start in range(first, last, stretch):
                end = min(start + stretch, last)
                draws = _NO_DRAWS
                if phase & EARLY:
                    draws = self._noise.normal(end - start, self._draws, count), self._offsets.uniform(end - start)
                particle_recursion.bind(phase, *arguments, *draws)(start, end)
                if phase & LATE:
                    for check in checks:
                        check(start, end)
                    self._count_collapses(frame.k[start:end], effective[:, start:end])

        return lambda phase: partial(step, phase)

    def report(self) -> Report:
        return {
            "log_likelihood": Mean(self._clouds.likelihood),
            "collapses": Total(self._collapses),
            "first_collapse": Smallest(self._first_collapse),
        }

    def _count_collapses(self, k: Array, effective: Array) -> None:
        enough = self._inputs.system.states + 1
        collapsed = effective < enough
        self._collapses += int(collapsed.sum())
        if self._first_collapse is None and collapsed.any():
            self._first_collapse = int(k[first_true(collapsed)])
            cure = "use more particles, a smaller P0 or a larger R"
            why = f"at times under {enough} particles hold the weight"
            self._void(why, f"{why}, and P does not hold after that: {cure}")
        if (dead := first_true(np.isnan(effective))) is not None:
            cause = "f or h is not finite at any particle, or R has become singular"
            raise RunError(f"at tick {k[dead]}, {cause}", tick=int(k[dead]))
