"""Holding a filter's model against the simulated plant that its measurements come from.

The dynamics must be the same. The noises need only be no larger than the model says, since a bound or a
covariance then still holds.
"""

from collections.abc import Iterator

import numpy as np

from ...framework import Array, Caveat, Claim, Port, Step, Varying, Worth
from ..numerics.angles import nearest
from ..numerics.block_matrices import side_by_side, stacked
from ..numerics.linalg import least_multiple, square_root
from .formulas.comparison import TrialPoints
from .origins import Disturbance, Origin, Terms, plant_of
from .system import SystemPort
from .views import even_spread, with_covariances

GIVEN_NOISE = Caveat(Worth.APPROXIMATE, "a noise is given, and not known to be drawn as its model says")
"""The caveat on a simulation whose noise comes from the user, and not from the model's distribution."""
_ROUNDING = 1 + 1e-6
_FAR_OUT = 1e-6  # the probability that a draw from the prior is further from x0
_PARTS = ("A", "B", "C", "D", "G", "M", "Q", "R", "P0", "feedthrough", "delays")
_STARTS_OUTSIDE = "the plant's initial state is not known to be within its model's x0 and P0"


class Assumptions:
    """Adds to `claim` a caveat for each way in which `model` is not known to describe `measurements`.

    Matrices that change are compared during the run: call `check` for each frame.
    """

    def __init__(
        self, claim: Claim, measurements: Port, model: SystemPort, *, bounds: bool, input_source: str | None
    ) -> None:
        self._claim, self._input_source = claim, input_source
        self._origin: Origin | None = measurements.claim.origin if plant_of(measurements) else None
        self._typed, self._bounds = model, bounds and model.bounded
        self._model = with_covariances(model) if model.bounded and not bounds else model
        self._pending = False
        if self._origin is None:  # a log or a live source is taken at the user's word
            return
        actual = self._origin.plant.system
        if (actual.states, actual.period) != (model.states, model.period):
            self._origin = None
            claim.add(Caveat(Worth.VOID, "its model has other states, or another period, than the plant's"))
            return
        claim.add(*self._unmodelled(self._origin))
        # A plant watches a given start against its own ellipsoid, and draws any other from its own prior.
        start_is_known = actual.bounded or isinstance(self._origin.plant.initial, Disturbance)
        if not self._is_the_same(self._origin):
            values = [getattr(system, name) for system in (actual, model) for name in _PARTS]
            values += [each for system in (actual, model) for each in system.delays or ()]
            constant = self._origin.constant and all(each.constant for each in values if isinstance(each, Varying))
            constant &= not any(system.formulas and system.formulas._uses_tick for system in (actual, model))
            self._pending = not constant
            if constant:
                self._compare(self._origin, np.zeros(1, int))
        elif not (start_is_known and model.x0 is actual.x0) and not self._starts_within(self._origin):
            claim.add(Caveat(Worth.VOID, _STARTS_OUTSIDE, warns=True))

    def check(self, k: Array, samples: int) -> list[Step]:
        """Compare the ticks `k`: now, or in the steps that it gives, which go over the filter's `samples`."""
        if (origin := self._origin) is None or not len(k):
            return []
        actual, own = origin.plant.input_source, self._input_source
        if actual != own:  # in a loop, this is known only once every block has been described
            why = f"the plant's input is {_named(actual)}, but this filter's is {_named(own)}"
            self._claim.add(Caveat(Worth.VOID, why, warns=None in (actual, own)))
        if not self._pending:
            return []

        def at_the_end(first: int, last: int) -> None:
            if last == samples:
                self._compare_runs(origin, k)

        if samples and origin.plant.system.wired:  # in a loop, its wires have brought nothing yet
            return [at_the_end]
        self._compare_runs(origin, k)
        return []

    def _compare_runs(self, origin: Origin, k: Array) -> None:
        """A filter whose own model differs between runs is given one at a time. Any other answers for them all."""
        own, theirs = (
            [each for each in model.wired if not each.shared] for model in (self._typed, origin.plant.system)
        )
        for run in [own[0].run] if own else range(theirs[0].runs if theirs else 1):
            for value in theirs:
                value.run = run
            if self._pending:
                self._compare(origin, k)

    def _is_the_same(self, origin: Origin) -> bool:
        """Whether nothing needs comparing, as when one model block serves the plant and the filter."""
        if origin.system is None or any(
            getattr(origin.system, name) is not getattr(self._typed, name) for name in _PARTS
        ):
            return False
        drawn = [each for each in (*_noises(origin), origin.plant.initial) if isinstance(each, Disturbance)]
        if self._bounds:
            return all(each.bounded for each in drawn)
        return all(each.spread in (None, even_spread(each.bound.shape[0]) if each.bounded else 1) for each in drawn)

    def _unmodelled(self, origin: Origin) -> Iterator[Caveat]:
        actual, model = origin.plant.system, self._typed
        loose = Worth.VOID if self._bounds else Worth.APPROXIMATE
        if actual.formulas and not model.formulas:
            yield Caveat(loose, "its model is linear, and the plant's is formulas", warns=self._bounds)
        for part, what in (("uncertainty", "uncertain parameters"), ("growth", "noise that grows")):
            if not _same_part(getattr(actual, part), getattr(model, part)):
                yield Caveat(loose, f"its model is not known to have the plant's {what}", warns=self._bounds)
        if not self._bounds and any(noise.spread is None for noise in _noises(origin)):
            yield GIVEN_NOISE

    def _compare(self, origin: Origin, k: Array) -> None:
        terms = origin.terms(k)
        with np.errstate(all="ignore"):
            why = next(self._other_matrices(origin, terms, k), None) or next(
                self._larger_noises(origin, terms, k), None
            )
        if why:
            self._claim.add(Caveat(Worth.VOID, why, warns=True))
            self._pending = False

    def _other_matrices(self, origin: Origin, terms: Terms, k: Array) -> Iterator[str]:
        actual, model = origin.plant.system, self._model
        if actual.formulas or model.formulas:
            yield from self._other_formulas(origin, terms, k)
            return
        pairs = {"A": (actual.lags().at(k), model.lags().at(k)), "C": (terms["x"], model.C.at(k))}
        if origin.plant.input_source and self._input_source:
            pairs["G"] = actual.G.at(k), model.G.at(k)
            pairs["feedthrough"] = (
                terms.get("u", np.zeros(1)),
                model.feedthrough.at(k) if model.feedthrough else np.zeros(1),
            )
        for name, (theirs, ours) in pairs.items():
            if (theirs.ndim == ours.ndim and theirs.shape[1:] != ours.shape[1:]) or not _close(theirs, ours):
                yield (
                    f"its model's {name} is not that of the plant's measurements"
                    if name == "C"
                    else (f"its model's {name} is not the plant's")
                )

    def _other_formulas(self, origin: Origin, terms: Terms, k: Array) -> Iterator[str]:
        actual, model = origin.plant.system, self._model
        if not (ours := model.formulas):  # a linear model of a nonlinear plant is meant as an approximation
            return
        theirs, points = actual.formulas, TrialPoints(model.x0, min(actual.known_inputs, model.known_inputs), k)
        f = points.of(theirs._f if theirs else None, actual.A.at(k), actual.G.at(k))
        steps = [each.continuous.step.at(k) for each in (actual, model) if each.continuous and each.formulas]
        same_time = not steps or (len(steps) == 2 and _close(*steps))  # a rate cannot be compared with a step
        if (
            actual.delays
            or not same_time
            or not points.agree(f, points.of(ours._f, model.A.at(k), model.G.at(k)), ours.state_turns)
        ):
            yield "its model's f is not known to be the plant's"
        h = points.of(theirs._h if theirs and "h" in terms else None, terms["x"], terms.get("u"), terms.get("h"))
        modelled = points.of(ours._h, model.C.at(k), model.feedthrough.at(k) if model.feedthrough else None)
        if not points.agree(h, modelled, ours.output_turns):
            yield "its model's h is not known to be that of the plant's measurements"

    def _larger_noises(self, origin: Origin, terms: Terms, k: Array) -> Iterator[str]:
        plant, model = origin.plant, self._model
        noises = {of: matrix for of, matrix in terms.items() if isinstance(of, Disturbance)}
        if self._bounds and not all(noise.bounded or not noise.bound.first.any() for noise in (plant.w, *noises)):
            yield "the noise is Gaussian, and no ellipsoid holds it"
        roots = {of: matrix @ self._root(of, k) for of, matrix in noises.items()}
        entering = plant.system.B.at(k) @ self._root(plant.w, k)
        W, V = model.B.at(k) @ square_root(model.Q.at(k)), model.D.at(k) @ square_root(model.R.at(k))
        if not _within(_outer(entering), _outer(W)):
            yield "the plant's process noise is larger than its model says"
        if self._bounds:
            # The sum of several ellipsoids lies in the one of shape sum_j Q_j / p_j, for any p that adds up to 1.
            sizes = [least_multiple(_outer(root), _outer(V))[:, None, None] + 1e-300 for root in roots.values()]
            measured = sum(_outer(root) * (sum(sizes) / size) for root, size in zip(roots.values(), sizes, strict=True))
            holds = not roots or _within(np.asarray(measured), _outer(V))
        else:  # together with w, with which the measurement's noise may be correlated
            shared = roots.pop(plant.w, 0 * terms["x"] @ entering)
            own = model.M.at(k) @ square_root(model.Q.at(k)) if model.M else 0 * model.C.at(k) @ W
            holds = _within(_joint(entering, shared, *roots.values()), _joint(W, own, V))
        if not holds:
            yield "the measurement noise is larger, or more correlated, than its model says"
        if not self._starts_within(origin):
            yield _STARTS_OUTSIDE

    def _root(self, noise: Disturbance, k: Array) -> Array:
        """A noise that is given is taken at the model's word."""
        usual = even_spread(noise.bound.shape[0]) if noise.bounded else 1
        return square_root(noise.bound.at(k) * (1 if self._bounds else noise.spread or usual))

    def _starts_within(self, origin: Origin) -> bool:
        initial, (x0, shape) = origin.plant.initial, self._model.initial_set()
        P0 = shape[None]
        if isinstance(initial, Disturbance):
            centre, spread = origin.plant.system.initial_set()[0], _outer(self._root(initial, np.zeros(1, int)))
        elif self._bounds:
            centre, spread = initial, 0 * P0
        else:  # any one state may have been drawn from the prior, unless it is far out
            from scipy.special import chdtri

            near = nearest(initial, x0, self._typed.formulas.angles[0] if self._typed.formulas else ())
            return _within(_outer((near - x0)[None, :, None]), P0 * chdtri(len(x0), _FAR_OUT))
        offset = _outer((centre - x0)[None, :, None])
        if self._bounds:
            return bool(least_multiple(spread, P0) ** 0.5 + least_multiple(offset, P0) ** 0.5 <= _ROUNDING)
        return _within(spread + offset, P0)


def _noises(origin: Origin) -> list[Disturbance]:
    return [origin.plant.w, *origin.noises]


def _named(source: str | None) -> str:
    return "not wired" if source is None else f"'{source}'"


def _same_part(actual: object, modelled: object) -> bool:
    """A sensor's model keeps the plant's first entry: its dA, or the f of its growing noise."""
    if actual is None or modelled is None:
        return actual is modelled
    return next(iter(actual)) is next(iter(modelled))  # type: ignore[call-overload]


def _close(a: Array, b: Array) -> bool:
    return bool((np.abs(a - b) <= 1e-12 * np.abs(a) + 1e-15 * np.abs(a).max(axis=-1, keepdims=True, initial=0)).all())


def _outer(roots: Array) -> Array:
    return np.asarray(roots @ roots.swapaxes(1, 2))


def _joint(into_state: Array, into_output: Array, *of_output_alone: Array) -> Array:
    output = side_by_side(into_output, *of_output_alone)
    state = side_by_side(into_state, np.zeros((1, into_state.shape[1], output.shape[2] - into_state.shape[2])))
    return _outer(stacked(state, output))


def _within(smaller: Array, larger: Array) -> bool:
    return bool((least_multiple(smaller, larger) <= _ROUNDING).all())
