"""The filter over a frame: the bounds and the centres, kept in step."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...blocks.filters import DivergenceWatch
from ...framework import EARLY, LATE, Array, Caveat, Claim, Ellipsoid, Frame, Packet, PacketPort, RunError, Step, Worth
from .blind_nodes import with_cure
from .centres import allowances, correct, innovate, propagate
from .demanded_bounds import DemandedBounds
from .lifting import Lifted, Target
from .network import NetworkPort, Samples
from .run_groups import RunGroups


class Recursion:
    """The state of the filter in each of `runs` runs of `steps` ticks."""

    def __init__(self, network: NetworkPort, runs: int, steps: int, claim: Claim, warn: Callable[[str], None]) -> None:
        self._network, self._claim, self._warn, self._said = network, claim, warn, set[str]()
        self._groups = RunGroups(bounds := network.new_bounds(), runs)
        self._shapes = np.empty((runs, *bounds.shapes.shape))  # a row for each group
        self._shapes[0] = bounds.shapes
        self._x = np.repeat(network.initial[:, None], runs, axis=1)
        self._innovations = np.zeros((runs, len(network.structure.owner)))
        self._x_rounding, self._y_rounding = np.zeros_like(self._x), np.zeros_like(self._innovations)
        self._watch = DivergenceWatch(len(network.hears) * runs, network.model, with_cure(warn, network.hears))
        # Where the nodes' bounds are the user's own, their growth is no news.
        self._watched = not network.demand or (network.demand.name == "Y" and network.method != "fused")
        self._steps = steps
        self._unmet: RunError | None = None
        self.largest_multiple: float | None = None
        """Of the demand, over the samples and runs so far."""

    def bind(
        self,
        frame: Frame,
        period: int,
        u: Array,
        packets: Sequence[tuple[PacketPort, Packet]],
        nodes: Sequence[Ellipsoid],
    ) -> Callable[[int], Step]:
        """The step of each phase, for a frame whose own samples are `period` ticks apart."""
        network, k = self._network, frame.k
        rows, stride = frame.rows(network.filter_period), period // network.model.period
        steps = network.model.steps((k[:, None] + network.model.period * np.arange(1 - stride, 1)).ravel())
        u = u if stride == 1 else np.zeros((1, len(k) * stride, network.model.known_inputs))  # then none is wired
        x_out, P_out = (np.empty((len(nodes) + 1, *array.shape)) for array in nodes[0])
        outputs = [*zip([*nodes, frame["fused"]], x_out, P_out, strict=True)]
        if len(frame["prediction"].x):
            outputs.append((frame["prediction"], x_out[-1], P_out[-1]))
        filtered, gain = frame["filtered"], frame["gain"]
        phases = (k // network.filter_period - 1) % network.b
        arguments = rows, phases, network.shares, self._x, self._x_rounding, self._groups.of_run, self._shapes
        propagate_over = propagate.bind(steps.A, steps.G, u, stride, k, *arguments, x_out, P_out)
        each_node = len(self._x) * len(self._innovations)
        ticks, (x_seen, P_seen) = (
            k[rows >= 0],
            (each[:-1].reshape(each_node, *each.shape[2:]) for each in (x_out, P_out)),
        )
        due = np.flatnonzero(k % network.sample_period == 0)
        samples = network.samples(k[due]) if len(due) else None
        targets = network.demand.after(k[due], self._steps) if network.demand else [()] * len(due)
        rows_of = {port.period: frame.rows(port.period) for port, _ in packets}

        def step(phase: int, first: int, last: int) -> None:
            done, (begin, end) = first, np.searchsorted(due, [first, last]).tolist()
            if phase & LATE and samples and end > begin:
                y, arrived = self._gather([(rows_of[port.period][due[begin:end]], data) for port, data in packets])
                for index, t in enumerate(due[begin:end].tolist(), begin):
                    if self._unmet:
                        break
                    if phase & EARLY:
                        propagate_over(done, done := t + 1)
                    self._sample(samples, index, targets[index], y[index - begin], arrived[index - begin], k[t], gain)
                    if len(filtered.x):
                        self._write_filtered(filtered, rows[t])
            written = rows[first:last][rows[first:last] >= 0]
            if phase & EARLY:
                propagate_over(done, last)
            if phase & EARLY and len(written):
                span = slice(written[0], written[-1] + 1)
                for output, x, P in outputs:
                    output.x[:, span], output.P[:, span] = x[:, span], P[:, span]
                if self._watched:
                    self._watch.see(ticks, x_seen, P_seen, span.start, span.stop)
            if phase & LATE and len(filtered.x):
                between = written[ticks[written] % network.sample_period != 0]
                filtered.x[:, between], filtered.P[:, between] = x_out[-1][:, between], P_out[-1][:, between]
            if phase & EARLY and self._unmet and (k[first:last] >= self._unmet.tick).any():
                raise self._unmet

        return lambda phase: partial(step, phase)

    def _write_filtered(self, output: Ellipsoid, row: int) -> None:
        roots = self._stacked("filtered")
        output.x[:, row] = sum(share * x for share, x in zip(self._network.shares, self._x, strict=True))
        output.P[:, row] = (roots @ roots.swapaxes(1, 2))[self._groups.of_run]

    def _gather(self, packets: Sequence[tuple[Array, Packet]]) -> tuple[Array, Array]:
        """All nodes' packets side by side, shaped `(samples, runs, components)`. A row of -1 is no packet."""
        samples, top = len(packets[0][0]), 0
        y = np.zeros((samples, *self._innovations.shape))
        arrived = np.zeros(y.shape, dtype=bool)
        for rows, data in packets:
            span, sent = slice(top, top := top + data.y.shape[2]), rows >= 0
            y[sent, :, span], arrived[sent, :, span] = (array[:, rows[sent]].swapaxes(0, 1) for array in data)
        return y, arrived

    def _sample(
        self,
        samples: Samples,
        index: int,
        targets: Sequence[Target],
        y: Array,
        arrived: Array,
        tick: int,
        gain_out: Array,
    ) -> None:
        network, structure, C = self._network, self._network.structure, samples.C[index]
        lifted, groups = network.lifted(samples, index)._replace(targets=targets), self._groups
        groups.split(arrived)
        for bounds, run in zip(groups.bounds, groups.leaders, strict=True):
            bounds.hold(C, samples.V[index], arrived[run])
            bounds.update(lifted)
        known = groups.of_run, self._stacked("roots"), self._stacked("held"), self._x, self._x_rounding
        node = innovate(C, structure.owner, y, arrived, *known, self._innovations, self._y_rounding)
        links = structure.link_node, structure.link_component
        self._allow_for_rounding(lifted)
        if targets:
            self._judge_demand(lifted, int(tick))
        for group, bounds in enumerate(groups.bounds):
            self._shapes[group] = bounds.shapes
            if not bounds.solved:
                self._once("solver", f"at tick {tick}, the solver failed: the bound holds, but is not the smallest")
        gains = self._stacked("gains")
        correct(*links, groups.of_run, gains, self._innovations, self._x)
        if node >= 0 and network.method != "fused":
            self._claim.add(Caveat(Worth.VOID, "a measurement contradicts its node's ellipsoid"))
            cause = "a noise or an initial state left its bound, or the model is wrong"
            self._once("void", f"at tick {tick}, node {node + 1}'s measurement contradicts its ellipsoid: {cause}, "
                       "and the guarantee is void")  # fmt: skip
        if len(gain_out):
            newest_first = lifted.columns[::-1, :, : structure.states].reshape(-1, structure.states)
            L = np.zeros((structure.nodes, len(structure.owner), len(gains), len(newest_first)))
            L[links] = np.moveaxis(np.array([newest_first @ K for K in gains]), 2, 0)
            gain_out[:, index] = L.transpose(2, 0, 3, 1)[groups.of_run].reshape(gain_out[:, index].shape)

    def _allow_for_rounding(self, lifted: Lifted) -> None:
        """Find the gains again where the innovations' rounding matters, and predict with room for the centres'."""
        structure, groups = self._network.structure, self._groups
        exact = groups.of_run, self._stacked("gains"), self._stacked("updated")
        links, m = (structure.link_node, structure.link_component), len(structure.owner)
        rounding = allowances(*links, self._network.shares, *exact, self._x, self._x_rounding, self._y_rounding)
        groups.split(rounding)
        for bounds, run in zip(groups.bounds, groups.leaders, strict=True):
            if np.count_nonzero(rounding[run, :m]):
                bounds.update(lifted, rounding[run, :m])
            bounds.predict(lifted, rounding[run, m:].reshape(-1, structure.states))
        self._x_rounding[...] = 0.0

    def _judge_demand(self, lifted: Lifted, tick: int) -> None:
        """The run goes on up to the first tick that has no bound, so a failure is kept until then."""
        demand, groups = (
            self._network.demand,
            [each for each in self._groups.bounds if isinstance(each, DemandedBounds)],
        )
        assert demand is not None
        worst = max(groups, key=lambda bounds: bounds.multiple)
        self.largest_multiple = max(self.largest_multiple or 0.0, worst.multiple)
        if worst.multiple > 1:
            self._unmet = demand.failure(tick, lifted.targets, worst.multiple, worst.least_possible(lifted))

    def _stacked(self, name: str) -> Array:
        arrays: list[Array] = [getattr(bounds, name) for bounds in self._groups.bounds]
        return arrays[0][None] if len(arrays) == 1 else np.array(arrays)

    def _once(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._warn(message)
