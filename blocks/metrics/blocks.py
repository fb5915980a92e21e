"""RMSE, NEES and NIS."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...framework import (
    Array,
    Block,
    Derived,
    EstimatePort,
    Frame,
    GaussianPort,
    Input,
    InputError,
    Mean,
    PacketPort,
    Port,
    Report,
    Run,
    SignalPort,
    Tally,
    Wiring,
    Worth,
    by_copy,
    parameter,
)
from ..filters.kalman import InnovationPort
from .average import Average, Averaged
from .crowds import counts_on, pooled, with_worst
from .errors import normalised_errors_with_tails, squared_errors, squared_innovations
from .estimates import TRUTH, Estimates, claim_report, warn_if_mixed
from .tails import Kurtosis, few_carry_the_mean, widening


class Metric(Block, base=True):
    """Base of the blocks that report one average for each wire, however many copies it brings."""

    category = "Metrics"

    from_tick: int = parameter(0, at_least=0, help="Leave out the ticks before this one")
    confidence: float = parameter(0.99, above=0, below=1, help="Level of the interval")

    _ports: Mapping[str, Port]
    _copies: Mapping[str, int]

    def start(self, run: Run) -> None:
        self._averages: dict[str, Average] = {}
        self._components: dict[str, list[Average]] = {}
        self._samples: dict[str, Array] = defaultdict(lambda: np.zeros(1, dtype=int))
        if self.from_tick >= run.steps:
            self.warn(f"the run ends before from_tick, {self.from_tick}, so there is nothing to measure")

    def report(self) -> Report:
        return {
            source: Derived(
                joined,
                summary=self._summary(source),
                copies=self._of_copies(source) if source in self._copies else {},
                claim=Derived(dict, **self._claim(port)),
            )
            for source, port in self._ports.items()
            if source in self._averages or source in self._components
        }

    def _claim(self, port: Port) -> Report:
        return claim_report(port)

    def _early(self, k: Array) -> int:
        """How many of these samples come before `from_tick`."""
        return int(np.searchsorted(k, self.from_tick))

    def _add(self, source: str, k: Array, values: Array, weights: Array, signed: bool = False) -> None:
        early, copies = self._early(k), self._copies.get(source, 0)
        if early < len(k):
            self._averages.setdefault(source, Average(signed, copies)).add(values[:, early:], weights[:, early:])
            self._samples[source] = self._samples[source] + pooled(np.count_nonzero(weights[:, early:], axis=1), copies)

    def _add_components(self, source: str, k: Array, values: Array, signed: bool = False) -> None:
        early = self._early(k)
        if early < len(k):
            if source not in self._components:
                self._components[source] = [
                    Average(signed, self._copies.get(source, 0)) for _ in range(values.shape[2])
                ]
            for i, average in enumerate(self._components[source]):
                average.add(values[:, early:, i], np.ones((1, len(k) - early)))

    def _each_component(
        self, source: str, entry: Callable[..., Report], stem: str, names: Sequence[str], units: Sequence[str]
    ) -> dict[str, Tally]:
        """`entry` of each component's average, for `joined`. A dot would read as a level of the report."""
        keys = [f"{stem}_of_{name.replace('.', '_')}" for name in names]
        return {
            key: Derived(entry, name=key, average=average.tally(self.confidence), unit=unit)
            for key, unit, average in zip(keys, units, self._components.get(source, ()), strict=False)
        }

    def _summary(self, source: str) -> Tally:
        """One wire's numbers."""
        raise NotImplementedError

    def _of_copies(self, source: str) -> Tally:
        """What names the copies of a wire that has some."""
        raise NotImplementedError


def joined(**parts: Any) -> Report | None:
    """Several parts of a report as one, or None if the first is."""
    if next(iter(parts.values())) is None:
        return None
    return {name: value for part in parts.values() for name, value in part.items()}


class Rmse(Metric):
    """Root mean square of the error's length, over runs and time, with a confidence interval.

    With `each_component`, or if a model is given names and units, it also gives that of each state.
    Copies are pooled, and it also gives each one's figure and the worst.
    """

    inputs = {"truth": TRUTH, "estimate": Input((EstimatePort, SignalPort), "Estimates of it", many=True, gathers=True)}

    each_component: bool = parameter(False, help="Report each state too, even if the states have no names")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn)
        self._ports, self._copies = self._estimates.ports, self._estimates.copies
        warn_if_mixed(self._ports, self.warn)
        return {}

    def start(self, run: Run) -> None:
        super().start(run)
        named = run._time_base.annotated and self._estimates.labels and self._estimates.size > 1
        self._by_state = self.each_component or named

    def process(self, frame: Frame) -> None:
        for source, k, x, _, truth in self._estimates.align(frame):
            assert truth is not None
            self._add(source, k, squared_errors(truth, x), np.ones((1, len(k))))
            if self._by_state:
                self._add_components(source, k, np.square(truth - x))

    def __squares__(self, frame: Frame) -> Iterator[tuple[Array, Array]]:
        """For a fit: each wire's ticks, and its squared errors shaped `(copies, runs, samples)`."""
        for source, k, x, _, truth in self._estimates.align(frame):
            assert truth is not None
            early = self._early(k)
            yield k[early:], by_copy(squared_errors(truth, x), self._copies.get(source) or 1)[:, :, early:]

    def _summary(self, source: str) -> Tally:
        names, units = self._estimates.names, self._estimates.units
        average, unit = self._averages[source].tally(self.confidence), self._estimates.unit
        whole = Derived(root, name="rmse", average=average, unit=unit)
        return Derived(joined, whole=whole, **self._each_component(source, root, "rmse", names, units))

    def _of_copies(self, source: str) -> Tally:
        return Derived(root_of_copies, name="rmse", squares=self._averages[source].each_copy())


def root_of_copies(name: str, squares: Array) -> Report:
    return with_worst(name, np.sqrt(squares))


def root(name: str, average: Averaged, unit: str) -> Report:
    interval = None if average.interval is None else np.sqrt(average.interval)
    return {name: average.mean**0.5, f"{name}_interval": interval} | ({f"{name}_unit": unit} if unit else {})


class _Consistency(Metric):
    """Base of the metrics whose weights are degrees of freedom, so that a consistent filter averages 1."""

    def start(self, run: Run) -> None:
        super().start(run)
        self._steps = run.steps
        self._tails = {
            source: Kurtosis(_is_average(port), self._copies.get(source, 0)) for source, port in self._ports.items()
        }

    def _summary(self, source: str) -> Tally:
        average, samples = self._averages[source].tally(self.confidence), Mean(self._samples[source])
        kurtosis = self._tails[source].tally()
        return Derived(_verdict, name=self.type_name, average=average, samples=samples, kurtosis=kurtosis)

    def _of_copies(self, source: str) -> Tally:
        average, samples = self._averages[source], Mean(self._samples[source])
        return Derived(
            _scaled_copies, name=self.type_name, ratios=average.each_copy(), average=average.tally(), samples=samples
        )


_MOST_UNSEEN = 10  # a filter is not called consistent while its P may be this many times too small


def _scaled_copies(name: str, ratios: Array, average: Averaged, samples: float) -> Report:
    """Copies may differ in their degrees of freedom, so each is scaled to be held against the one `expected`."""
    return with_worst(name, ratios * round(average.weight / samples, 9), np.nanargmax) if average.weight else {}


def _verdict(name: str, average: Averaged, samples: float, kurtosis: float) -> Report | None:
    if not average.weight:
        return None
    expected, interval = round(average.weight / samples, 9), average.interval
    if interval is not None and 0 < average.mean < np.inf and widening(kurtosis) > 1:
        with np.errstate(over="ignore"):
            interval = np.array([interval[0], average.mean * (interval[1] / average.mean) ** widening(kurtosis)])
    if interval is None:
        verdict = "undecided: too few independent samples"
    elif interval[0] > 1:
        verdict = "overconfident"
    elif few_carry_the_mean(kurtosis, average.skewed):  # what went unseen could only raise the mean
        verdict, interval = "undecided: a few large errors carry the mean", None
    elif interval[1] > _MOST_UNSEEN:
        verdict = "undecided: the interval is too wide; use more runs or steps"
    else:
        verdict = "underconfident" if interval[1] < 1 else "consistent"
    return {
        name: average.mean * expected,
        f"{name}_interval": None if interval is None else interval * expected,
        "expected": expected,
        "verdict": verdict,
    }


class Nees(_Consistency):
    """Whether the errors agree with the claimed covariance, by the mean of e' P^-1 e.

    If the filter is consistent, that mean is `expected`: the number of states, or the rank of a singular P. The
    verdict is `overconfident` if the whole confidence interval lies above it, `underconfident` if
    below, and otherwise `consistent`. It is `undecided` if there are too few independent samples, if
    a few large errors carry the mean, or if the interval reaches beyond 10 times `expected`. For copies the
    verdict is on their mean, and it names the worst.
    """

    inputs = {
        "truth": TRUTH,
        "estimate": Input((GaussianPort, EstimatePort), "Gaussian estimates of it", many=True, gathers=True),
    }

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._estimates = Estimates(wiring, self.warn)
        self._ports, self._copies = self._estimates.ports, self._estimates.copies
        for source, port in self._ports.items():
            if not isinstance(port, GaussianPort):
                cause = f"it needs a covariance, but '{source}' is of type {port.type_name}"
                raise InputError(f"{cause}: use a containment to judge a set")
        warn_if_mixed(self._ports, self.warn)
        return {}

    def process(self, frame: Frame) -> None:
        for source, k, x, region, truth in self._estimates.align(frame):
            assert truth is not None and region
            P = region.matrix
            powers = self._tails[source].powers(max(len(truth), len(x), len(P)), x.shape[2])
            self._add(source, k, *normalised_errors_with_tails(truth, x, P, self._early(k), powers, self._steps))


class Nis(_Consistency):
    """Whether the innovations agree with their claimed covariance. It needs no true state.

    It is the mean of (y - C x)' S^-1 (y - C x) over the samples where something arrived. If the
    model is right, that is `expected`: the mean number of components. The verdict is as for `nees`.
    """

    inputs = {"innovation": Input(InnovationPort, "From a Kalman filter's `innovation`", many=True, gathers=True)}

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        ports = wiring.many("innovation", PacketPort)
        self._ports = {source.removesuffix(".innovation"): port for source, port in ports.items()}
        self._copies = {source.removesuffix(".innovation"): n for source, n in counts_on(wiring, "innovation").items()}
        return {}

    def process(self, frame: Frame) -> None:
        for wire, (z, arrived) in frame["innovation"].items():
            source = wire.removesuffix(".innovation")
            k = frame.ticks(self._ports[source].period)
            powers = self._tails[source].powers(len(z), z.shape[2])
            self._add(source, k, squared_innovations(z, arrived, self._early(k), powers), arrived.sum(axis=2))

    def _claim(self, port: Port) -> Report:
        return {"uses": "predicted", "bound": port.claim.tally()}


def _is_average(port: Port) -> bool:
    return any(caveat.worth is Worth.AVERAGE for caveat in port.claim.caveats)
