"""`check_block`, for a plugin's tests."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ....framework import Block, EstiflowError, EstimatePort, Graph, InputError, PacketPort
from ....framework.catalogue.registry import registry, use_plugins, user_plugins
from ....framework.engine.batches import reaches_outside
from ....framework.graph.graph import document_of
from ....framework.studies.running import with_options
from .benches import Bench, benches
from .promises import claims, dishonest, malformed, unjudged
from .trials import Outcome, Trials, as_in_a_loop, difference, guard_inputs, shift_measurements

_STEPS, _RUNS = 24, 200


def check_block(
    block: type[Block] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    graph: Graph | str | Path | None = None,
    truth: str | None = None,
    runs: int = _RUNS,
) -> None:
    """Raise `AssertionError`, with every fault, unless a block behaves as estiflow relies on.

    It is wired to a plant and several networks, with `parameters` or else its defaults and examples.
    If that cannot suit it, give a `graph` that holds it, and as `truth` the output that it estimates.
    A filter's consistency is judged on `runs` runs. A `UserWarning` says what could not be judged, and
    remarks on a filter that ignores its measurements.
    """
    __tracebackhide__ = True  # pytest shows the faults, not this function
    with _registered(block) as kind:
        faults, remarks = findings_of(kind, parameters, graph, truth, runs)
    if remarks:
        warnings.warn("\n- ".join([f"check_block has remarks on {kind.type_name}:", *remarks]), stacklevel=2)
    if faults:
        raise AssertionError("\n- ".join([f"{kind.type_name} does not conform:", *faults]))


def findings_of(
    kind: type[Block],
    parameters: Mapping[str, Any] | None = None,
    graph: Graph | str | Path | None = None,
    truth: str | None = None,
    runs: int = _RUNS,
) -> tuple[list[str], list[str]]:
    """The faults and the remarks, for a block that is registered."""
    found = _Findings()
    for bench in benches(kind, parameters or {}) if graph is None else _places_in(graph, kind, parameters, truth):
        found.add(bench, kind, runs)
    if graph is None and not found.tried:  # as with a steady-state design
        found = _Findings()
        for bench in benches(kind, parameters or {}, constant=True):
            found.add(bench, kind, runs)
    return found.faults(), list(found.remarks())


class _Findings:
    def __init__(self) -> None:
        self._faults: dict[str, str] = {}
        self._refusals: list[str] = []
        self.tried = False
        self._judged: set[str] = set()
        self._unjudged: dict[str, str] = {}
        self._warned: list[str] = []
        self._listens: bool | None = None

    def add(self, bench: Bench, kind: type[Block], runs: int) -> None:
        try:
            trials = Trials(bench, _STEPS)
        except InputError as error:  # a block may refuse what its theory does not cover
            self._refusals.append(f"it cannot be run with {bench.what}: {error}")
            return
        if outside := reaches_outside(trials.plan):
            raise InputError("it has a connection or a file of its own, so no run repeats", block=outside.name)
        self.tried = True
        try:
            whole = trials.run(tamper=guard_inputs)
            found = list(_faults(trials, kind, whole))
            self._unjudged = unjudged(whole) | self._unjudged
            if claims(whole) and whole.warnings:
                self._warned.append(f"its bound was not judged with {bench.what}, since it warned: {whole.warnings[0]}")
            elif claims(whole):
                self._judged.update(claims(whole))
                found += (f"consistency: {fault}" for fault in dishonest(trials.run([runs])))
        except EstiflowError as error:
            found = [f"running: {error}"]
        else:
            self._listens = self._listens or _listens(trials, bench.block, whole)
        for fault in found:
            self._faults.setdefault(fault.partition(":")[0], f"{fault} (with {bench.what})")

    def faults(self) -> list[str]:
        if self._warned and not self._judged and not self._faults:
            return ["consistency: it warned in every graph, so its bound was never judged; give a graph that suits it"]
        return list(self._faults.values()) if self.tried else self._refusals[:1]

    def remarks(self) -> Iterator[str]:
        if self._listens is False:
            yield "it ignores its measurements: with other values in its packets, no estimate changes"
        if self.tried:
            yield from (*self._refusals, *self._warned)
        for name, why in self._unjudged.items():
            if why and name not in self._judged:
                yield f"the consistency of '{name}' was not judged, since {why}"


def _listens(trials: Trials, name: str, whole: Outcome) -> bool | None:
    """Whether its estimates depend on the values of its packets. None if it has not both."""
    estimates = {output: port for output, port in whole.ports.items() if isinstance(port, EstimatePort)}
    if not estimates or not any(isinstance(edge.port, PacketPort) for edge in trials.plan.nodes[name].edges):
        return None
    try:  # a filter of signs or of levels may not notice the small shift
        shifted = (trials.run(tamper=partial(shift_measurements, by=by)) for by in (0.001, 1))
        return any(difference(whole._replace(ports=dict(estimates)), each, False) for each in shifted)
    except EstiflowError:
        return True


def _faults(trials: Trials, kind: type[Block], whole: Outcome) -> Iterator[str]:
    yield from (f"outputs: {fault}" for fault in malformed(whole))
    if fault := difference(whole, trials.run()):
        yield f"repeatability: with the same seed, {fault}; take random numbers from the run, and keep state on self"
        return  # nothing else can be compared
    causal = not trials.plan.fixed_frame
    may_loop = causal and whole.ports and not trials.in_loop
    ends = (1, trials.steps // 2, trials.steps - 1) if causal else ()
    if fault := next(filter(None, (difference(whole, trials.run(end=end), False) for end in ends if end)), ""):
        yield f"future samples: if the run stops sooner, {fault}"
    elif fault := next(filter(None, (difference(whole, trials.run(frame_size=size)) for size in (1, 7))), ""):
        yield f"frame size: with shorter frames, {fault}"
    elif may_loop and (fault := difference(whole, trials.run(tamper=as_in_a_loop))):
        yield f"feedback: when `prepare` is called before the inputs are filled, {fault}"
    if fault := difference(whole, trials.run([1]), False):
        yield f"runs: alone, the first run is not the same: {fault}"
    elif getattr(kind, "pools", "") != "batch" and (fault := difference(whole, trials.run([2, 3]))):
        yield f"batches: when the runs are divided, {fault}; report what depends on the runs as a Mean or a Total"


def _places_in(
    graph: Graph | str | Path, kind: type[Block], parameters: Mapping[str, Any] | None, truth: str | None
) -> Iterator[Bench]:
    blocks = document_of(graph).blocks
    names = [name for name, entry in blocks.items() if registry().find_block(entry.type_name) is kind]
    if not names:
        raise InputError(f"the graph has no block of type '{kind.type_name}'")
    for name in names:
        changed = Graph()
        changed._document = with_options(graph)
        for parameter, value in (parameters or {}).items():
            changed.set(f"{name}.{parameter}", value)
        yield Bench(f"the graph's block '{name}'", changed, name, truth)


@contextmanager
def _registered(block: type[Block] | str) -> Iterator[type[Block]]:
    if isinstance(block, str) or block in registry().blocks.values():
        yield registry().block(block) if isinstance(block, str) else block
        return
    before = user_plugins()
    use_plugins((block, *before))
    try:
        if registry().blocks.get(block.type_name) is not block:
            raise AssertionError(f"the name '{block.type_name}' is already used by an installed plugin")
        yield block
    finally:
        use_plugins(before)
