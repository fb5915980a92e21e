"""The distributed filter as a block."""

import math
from collections.abc import Mapping

import numpy as np

from ...blocks.fusion.weights import read_shares
from ...blocks.models.instrument import MeasuredPort
from ...blocks.models.plant import KNOWN_INPUT
from ...blocks.models.system import SystemPort
from ...blocks.network.topology import ADJACENCY, Topology, read_topology
from ...blocks.signals.multirate import sending_rule
from ...framework import (
    Array,
    Block,
    EllipsoidPort,
    Frame,
    Input,
    InputError,
    Output,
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
from .bounds import Method
from .network import LONGEST_LIFTING, NetworkPort
from .recursion import Recursion

_LARGEST_INEQUALITY = 60  # rows; the solver's work grows with their sixth power
_MOST_FUSED = 200  # components; OP2 is one dense problem over all of them
_UNPROVED = "its bound is not proved"


class SensorNetworkFilter(Block):
    """A set-membership filter at each node of a sensor network, each using its neighbours' innovations (Liu et al.).

        x_j(next sample) = A x_j + sum_r L_jr (held y_r - held C_r x_r)     over the nodes r that j hears

    Wire each node's `sensor`, through any samplers, protocols and channels, to `packets1`, `packets2`, ...
    The estimates come at the packets' rate: put an `upsample` last to get b of them for each sample.
    They use the samples before their own tick.

    Method `local` gives each node its smallest ellipsoid. `common` is the paper's OP1, one ellipsoid
    for all. `fused` is its OP2, whose bounds are not proved, and do fail.
    """

    category = "Filters"
    inputs = {
        "model": Input(SystemPort, "The plant; its own C, D and R are not used"),
        "packets1": Input(PacketPort, "What node 1 sends; there is one input for each node"),
        "input": KNOWN_INPUT,
    }
    outputs = {
        "node1": Output(EllipsoidPort, "Node 1's ellipsoid round the state; there is one output for each node"),
        "fused": Output(EllipsoidPort, "The weighted average of the nodes' estimates, with a bound of its own"),
        "gain": Output(SignalPort, "The lifted gains L_jr as one matrix, at each sample", on_demand=True),
        "network": Output(NetworkPort, "The whole design, for a `sensor_network_rates`", on_demand=True),
    }

    adjacency: Array = ADJACENCY
    method: Method = parameter("local", help="Ours, OP1 or OP2")
    initial: Array | None = parameter(None, help="Each node's first estimate, a row each; the model's x0 if empty")
    weights: Array = parameter(1, above=0, help="Weights in the trace: n, or b n with the newest state first")
    fusion_weights: Array = parameter(1, at_least=0, help="Each node's weight in the fused estimate")

    def input_ports(self) -> Mapping[str, Input]:
        packets = {name: Input(PacketPort) for name in self._numbered("packets")}
        return {"model": self.inputs["model"], **packets, "input": self.inputs["input"]}

    def output_ports(self) -> Mapping[str, Output]:
        others = {name: output for name, output in self.outputs.items() if name != "node1"}
        return {name: Output(EllipsoidPort) for name in self._numbered("node")} | others

    def _numbered(self, stem: str) -> list[str]:
        return [f"{stem}{node + 1}" for node in range(len(read_topology(self.adjacency)))]

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        model = wiring.one("model", SystemPort)
        if model.has_delays:
            raise wiring.refusal("model", "it has delays (E or F), which this filter does not cover")
        known_input, n = model.known_input(wiring), model.states
        self._packets = {name: self._measured(wiring, name, model) for name in self._numbered("packets")}
        self._network = network = self._read_network(model, read_topology(self.adjacency))
        self._period = model.period if known_input else network.filter_period

        # Even P may differ between runs with the same arrivals, since rounding depends on the size of the state.
        same = all(same_data(port, known_input) for port in self._packets.values())
        shared = {"x", "P"} if same else set()
        self._shared, caveat = frozenset(shared), _UNPROVED if self.method == "fused" else ""
        if caveat:
            self.warn(f"method fused takes the fused ellipsoid for every node's, so {caveat}: the state can leave it")
        estimate = EllipsoidPort(size=n, period=network.filter_period, shared=self._shared, caveat=caveat)
        gain = SignalPort(
            shape=(len(network.hears) * network.b * n, sum(port.size for port in self._packets.values())),
            period=network.sample_period,
            shared=frozenset({"value"} if shared else ()),
        )
        return dict.fromkeys([*self._numbered("node"), "fused"], estimate) | {"gain": gain, "network": network}

    def _measured(self, wiring: Wiring, name: str, model: SystemPort) -> MeasuredPort:
        port = wiring.one(name, PacketPort)
        if not isinstance(port, MeasuredPort):
            raise wiring.refusal(name, "these packets do not say what measured them: insert a sensor_model")
        if port.instrument.noise != "bounded":
            raise wiring.refusal(name, "no ellipsoid can hold Gaussian noise: set the sensor's noise to bounded")
        if (columns := port.instrument.C.shape[1]) != model.states:
            cause = f"the sensor's C has {plural(columns, 'column')}, but A is {model.states} by {model.states}"
            raise wiring.refusal(name, cause)
        if port.period % model.period:
            cure = f"insert a sampler with period {math.lcm(port.period, model.period)}"
            raise wiring.refusal(name, f"period {port.period} into period {model.period}: {cure}")
        if port.caveat:
            self.warn(f"{name}: {port.caveat}; it takes them for fresh measurements, so the guarantee is void")
        return port

    def _read_network(self, model: SystemPort, hears: Topology) -> NetworkPort:
        ports = list(self._packets.values())
        schedules, periods = zip(*map(sending_rule, ports), strict=True)
        period = math.gcd(*(port.period for port in ports))
        a, b = period // model.period, math.gcd(*periods) // period
        if a * b > LONGEST_LIFTING:
            raise InputError(f"the plant takes {a * b:,} steps between samples; the limit is {LONGEST_LIFTING:,}")
        rows = 2 * model.states + max(sum(ports[node].size for node in heard) for heard in hears)
        if self.method == "common" and rows > _LARGEST_INEQUALITY:
            cause = f"a node's inequality has {rows:,} rows; the limit is {_LARGEST_INEQUALITY}: use local"
            raise InputError(cause, parameter="method")
        if self.method == "fused" and (components := sum(port.size for port in ports)) > _MOST_FUSED:
            cause = f"the network has {components:,} components; the limit is {_MOST_FUSED}: use local"
            raise InputError(cause, parameter="method")
        return NetworkPort(
            model=model, sensors=tuple(port.instrument for port in ports), schedules=schedules, hears=hears, a=a, b=b,
            initial=self._centres(model.x0, len(hears)), weights=self._trace_weights(b, model.states),
            shares=read_shares(self.fusion_weights, len(hears), "node", "fusion_weights"), method=self.method,
        )  # fmt: skip

    def _trace_weights(self, b: int, n: int) -> Array:
        weights = Varying.fixed(self.weights, "weights").vector().first
        if len(weights) not in (1, n, b * n):
            cause = f"it has {len(weights)} entries, but there {'is' if n == 1 else 'are'} {plural(n, 'state')}"
            raise InputError(f"{cause}, and b n is {b * n}", parameter="weights")
        return np.ascontiguousarray(np.resize(weights / weights.max(), (b, n))[::-1])

    def _centres(self, x0: Array, nodes: int) -> Array:
        given, n = x0 if self.initial is None else self.initial, len(x0)
        if given.shape == (nodes, n) or (n == 1 and given.size == nodes):
            return given.reshape(nodes, n)
        if given.size != 1 and given.squeeze().shape != (n,):
            needed = f"a row of {plural(n, 'state')} is needed, or one for each of {plural(nodes, 'node')}"
            cause = f"it is {size_text(given.shape)}, but {needed}"
            raise InputError(cause, parameter="initial")
        return np.asarray(given.ravel() * np.ones((nodes, n)))

    def start(self, run: Run) -> None:
        self._recursion = Recursion(self._network, 1 if self._shared else run.runs, self.warn)
        self._estimates = [*self._numbered("node"), "fused"]

    def prepare(self, frame: Frame) -> Step:
        packets = [(port, frame[name]) for name, port in self._packets.items()]
        return self._recursion.bind(frame, self._period, packets, [frame[name] for name in self._estimates])
