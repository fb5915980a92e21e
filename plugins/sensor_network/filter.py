"""The distributed filter as a block."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...blocks.filters import CONFIDENCE, FilterInputs
from ...blocks.fusion import read_shares
from ...blocks.models import KNOWN_INPUT, Instrument, MeasuredPort, SystemPort, joined_claim, view_of, zeros
from ...blocks.network import ADJACENCY, Topology, TopologyPort, read_topology
from ...blocks.signals import sending_rule
from ...framework import (
    LATE,
    Array,
    Block,
    Caveat,
    Ellipsoid,
    EllipsoidPort,
    Frame,
    Input,
    InputError,
    Largest,
    Output,
    PacketPort,
    Phases,
    Port,
    Report,
    Run,
    SignalPort,
    Step,
    Uses,
    Varying,
    Wiring,
    Worth,
    by_copy,
    in_turn,
    parameter,
    plural,
    size_text,
)
from .blind_nodes import blind_node_warning
from .bounds import Method
from .demand import Demand
from .network import LONGEST_LIFTING, NetworkPort
from .recursion import Recursion

_LARGEST_INEQUALITY = 60  # rows; the solver's work grows with their sixth power
_MOST_FUSED = 200  # components; OP2 is one dense problem over all of them
_OF_OUTPUTS = ("C", "D", "R", "feedthrough")
_UNPROVED = "method fused takes the fused ellipsoid for every node's"
_NODE = Output(EllipsoidPort, "Node 1's ellipsoid round the state; there is one output for each node", direct=False)
_OF_COPIES = {
    "packets": Input(PacketPort, "From the copies of a sensor, through any channels", many=True),
    "topology": Input(TopologyPort, "Who hears whom"),
}


class SensorNetworkFilter(Block):
    """A set-membership filter at each node of a sensor network, each using its neighbours' innovations (Liu et al.).

        x_j(next sample) = A x_j + sum_r L_jr (held y_r - held C_r x_r)     over the nodes r that j hears

    Wire each node's `sensor`, through any samplers, protocols and channels, to `packets1`, `packets2`, ...
    Or leave `adjacency` empty, and wire a `topology` and the copies of one sensor: its `estimates` are then copies too.
    The estimates come at the packets' rate: put an `upsample` last to get b of them for each sample.
    All but `filtered` use the samples before their own tick. Packets that do not come from a `sensor`
    or a `sensor_model` are taken for the model's own outputs.

    Method `local` gives each node its smallest ellipsoid. `common` is the paper's OP1, one ellipsoid
    for all. `fused` is its OP2, whose bounds are not proved, and do fail.

    Given `P` (Theorem 1) or `Y` (Theorem 2), it finds gains that keep the nodes' errors or the fused error
    within that, and puts it out as their bound. The run stops at the first tick for which it finds none.

    Each node's own sensor must see every mode that does not decay. If only the sensors together do, use
    `cooperative_ellipsoid_filter`.
    """

    category = "Filters"
    inputs = {
        "model": Input(SystemPort, "The plant; its own C, D and R describe packets that name no sensor"),
        "packets1": Input(PacketPort, "What node 1 sends; there is one input for each node"),
        "input": KNOWN_INPUT,
    }
    outputs = {
        "node1": _NODE,
        "fused": Output(EllipsoidPort, "The nodes' weighted average, with a bound of its own", direct=False),
        "prediction": Output(EllipsoidPort, "x(k|k-1): the same as `fused`", on_demand=True, direct=False),
        "filtered": Output(EllipsoidPort, "`fused`, once it has used the samples of its own tick", on_demand=True),
        "gain": Output(SignalPort, "The lifted gains L_jr as one matrix, at each sample", on_demand=True),
        "network": Output(NetworkPort, "The whole design, for a `sensor_network_rates`", on_demand=True),
    }

    adjacency: Array | None = replace(ADJACENCY, default=None)
    method: Method = parameter("local", help="Ours, OP1 or OP2")
    initial: Array | None = parameter(None, help="Each node's first estimate, a row each; the model's x0 if empty")
    weights: Array = parameter(1, above=0, help="Weights in the trace: n, or b n with the newest state first")
    fusion_weights: Array = parameter(1, at_least=0, help="Each node's weight in the fused estimate")
    confidence: float | None = CONFIDENCE
    P: Varying | None = parameter(None, help="The demanded shape of every node's bound for k > 0, over n or b n states")
    Y: Varying | None = parameter(None, help="The same for the fused bound; give `P` or `Y`, or neither for the least")

    def input_ports(self) -> Mapping[str, Input]:
        packets = _OF_COPIES if self.adjacency is None else dict.fromkeys(self._numbered("packets"), Input(PacketPort))
        return {"model": self.inputs["model"], **packets, "input": self.inputs["input"]}

    def output_ports(self) -> Mapping[str, Output]:
        others = {name: output for name, output in self.outputs.items() if name != "node1"}
        if self.adjacency is None:
            return {"estimates": replace(_NODE, help="Each node's ellipsoid round the state", per_copy=True)} | others
        return {name: replace(_NODE, help="") for name in self._numbered("node")} | others

    def _numbered(self, stem: str) -> list[str]:
        nodes = 0 if self.adjacency is None else len(read_topology(self.adjacency))
        return [f"{stem}{node + 1}" for node in range(nodes)]

    def _read_nodes(self, wiring: Wiring) -> tuple[Topology, list[tuple[str, PacketPort | None]]]:
        """Who hears whom, and each node's input with its packets. In a loop, those may not be known yet."""
        if self.adjacency is not None:
            wires = [(name, wiring.optional(name, PacketPort)) for name in self._numbered("packets")]
            return read_topology(self.adjacency), wires
        links, ports = wiring.one("topology", TopologyPort), [*wiring.many("packets", PacketPort).values()]
        if not links.is_perfect:
            cure = "put the channels after the sensors, or use cooperative_ellipsoid_filter"
            raise wiring.refusal("topology", f"the theory needs links that never lose, delay or change: {cure}")
        if len(ports) > links.nodes or (len(ports) < links.nodes and not wiring.in_loop("packets")):
            cause = f"it has {plural(links.nodes, 'node')}, but 'packets' brings {len(ports):,}"
            raise wiring.refusal("topology", f"{cause}: give the sensor as many `copies`")
        heard = np.split(links.senders, links.starts[1:-1])
        hears = tuple(tuple(sorted([node, *senders.tolist()])) for node, senders in enumerate(heard))
        return hears, [("packets", ports[node] if len(ports) == links.nodes else None) for node in range(links.nodes)]

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        system, (hears, wires) = wiring.one("model", SystemPort), self._read_nodes(wiring)
        initial = self._centres(system.x0, len(hears))
        self._inputs = [self._node_inputs(wiring, system, *wire, x0) for wire, x0 in zip(wires, initial, strict=True)]
        first, *others = self._inputs
        for each in others:
            first.claim.rest_on(each.claim)
        # In a loop through a prediction, some packets are not known until this has been described once.
        known = [port for _, port in wires if port]
        first.claim.rest_on(joined_claim(known or [first.packets], [port.size for port in known]), ["values"])
        if self.method == "fused":
            first.claim.add(Caveat(Worth.VOID, _UNPROVED))
            self.warn(f"{_UNPROVED}, so its bound is not proved: the state can leave it")
        network = self._read_network(hears, initial, known)
        if len(known) == len(wires):
            network = replace(network, demand=self._read_demand(network))
            if warning := blind_node_warning(network):
                self.warn(warning)
        self._network = network
        self._period = system.period if wiring.optional("input", SignalPort) else network.filter_period

        # Even P may differ between runs with the same arrivals, since rounding depends on the size of the state.
        self._same = same = self.adjacency is not None and all(each.same_data for each in self._inputs)

        def ellipsoid(uses: Uses) -> EllipsoidPort:
            port = first.estimate(EllipsoidPort, uses, same=("x", "P") if same else ())
            caveat = "the bound of method fused is not proved" if self.method == "fused" else ""
            return replace(port, period=network.filter_period, caveat=caveat)

        gain = SignalPort(
            shape=(len(hears) * network.b * system.states, len(network.structure.owner)),
            period=network.sample_period,
            shared=frozenset({"value"} if same else ()),
        )
        nodes = self._numbered("node") or ["estimates"]
        predictions = {name: ellipsoid("predicted") for name in [*nodes, "fused", "prediction"]}
        return predictions | {"filtered": ellipsoid("filtered"), "gain": gain, "network": network}

    def _node_inputs(
        self, wiring: Wiring, system: SystemPort, name: str, port: PacketPort | None, centre: Array
    ) -> FilterInputs:
        """One node's packets, held against the model as that node has it: with its own sensor and its own start."""
        if isinstance(port, MeasuredPort):
            sensor = port.instrument
            if system.bounded and sensor.noise != "bounded":
                raise wiring.refusal(name, "no ellipsoid can hold Gaussian noise: set the sensor's noise to bounded")
            if (columns := sensor.C.shape[1]) != system.states:
                cause = f"the sensor's C has {plural(columns, 'column')}, but A is {system.states} by {system.states}"
                raise wiring.refusal(name, cause)
            system = system.measured_by(sensor.C, sensor.D, sensor.R)
        elif port and port.size != system.outputs:
            cause = f"it carries {plural(port.size, 'component')}, but C has {plural(system.outputs, 'row')}"
            raise wiring.refusal(name, f"{cause}, and nothing says what measured them: insert a sensor_model")
        system = system if self.initial is None else system.changed(x0=centre)
        return FilterInputs(
            wiring, self.warn, bounds=True, confidence=self.confidence, port=name, system=system, packets=port
        )

    def _bounded_sensor(self, inputs: FilterInputs) -> Instrument:
        if not isinstance(inputs.packets, MeasuredPort):
            return Instrument(inputs.model.C, inputs.model.D, inputs.model.R, "bounded")
        sensor, system = inputs.packets.instrument, inputs.system
        if sensor.noise == "bounded":
            return sensor
        # The ellipsoid goes round v, and not round D v, so that sensors can still have v in common.
        size = sensor.R.shape[0]
        of_v = system.measured_by(zeros(size, system.states), Varying.fixed(np.eye(size)), sensor.R)
        return replace(sensor, R=view_of(of_v, bounds=True, confidence=self.confidence).R, noise="bounded")

    def _read_network(self, hears: Topology, initial: Array, known: list[PacketPort]) -> NetworkPort:
        ports, model = [each.packets for each in self._inputs], self._inputs[0].model
        period = math.gcd(*(port.period for port in known or ports))
        a, b = period // model.period, math.gcd(*(sending_rule(port)[1] for port in known or ports)) // period
        if a * b > LONGEST_LIFTING:
            raise InputError(f"the plant takes {a * b:,} steps between samples; the limit is {LONGEST_LIFTING:,}")
        if a * b > 1 and (wired := [each.name for each in model.wired if each.name not in _OF_OUTPUTS]):
            cause = f"the gains look {a * b} steps ahead, to the next sample, but a wire brings {wired[0]} step by step"
            raise InputError(f"{cause}: type it as an expression in k, or sample at every step")
        if a > 1 and any(each.topic == "coordinates" for port in ports for each in port.claim.caveats):
            raise InputError(f"to follow a recentred plant it must step with it: upsample the packets by {a} more")
        rows = 2 * model.states + max(sum(ports[node].size for node in heard) for heard in hears)
        if self.method == "common" and rows > _LARGEST_INEQUALITY:
            cause = f"a node's inequality has {rows:,} rows; the limit is {_LARGEST_INEQUALITY}: use local"
            raise InputError(cause, parameter="method")
        if self.method == "fused" and (components := sum(port.size for port in ports)) > _MOST_FUSED:
            cause = f"the network has {components:,} components; the limit is {_MOST_FUSED}: use local"
            raise InputError(cause, parameter="method")
        weights = self._trace_weights(b, model.states) if len(known) == len(ports) else np.ones((b, model.states))
        return NetworkPort(
            model=model.measured_by(zeros(0, model.states), zeros(0, 0), zeros(0, 0)), hears=hears, a=a, b=b,
            sensors=tuple(map(self._bounded_sensor, self._inputs)), initial=initial, weights=weights,
            schedules=tuple(sending_rule(port)[0] for port in ports),
            shares=read_shares(self.fusion_weights, len(hears), "node", "fusion_weights"), method=self.method,
        )  # fmt: skip

    def _read_demand(self, network: NetworkPort) -> Demand | None:
        if self.P is not None and self.Y is not None:
            raise InputError("P is given too: demand the nodes' bound P or the fused bound Y, not both", parameter="Y")
        if self.P is not None and self.method == "fused":
            raise InputError("method fused has no bound for each node: demand Y, or use local or common", parameter="P")
        n, sizes = network.model.states, [sensor.C.shape[0] for sensor in network.sensors]
        if self.P is not None:
            demand = Demand("P", self.P, n, network.b, network.filter_period)
            unknowns = n + max(sum(sizes[node] for node in heard) for heard in network.hears)
        elif self.Y is not None:
            demand, unknowns = Demand("Y", self.Y, n, network.b, network.filter_period), len(sizes) * n + sum(sizes)
        else:
            return None
        rows = demand.size + unknowns + network.a * network.b * network.model.B.shape[1]
        if rows > _LARGEST_INEQUALITY:
            cause = f"its inequality has {rows:,} rows; the limit is {_LARGEST_INEQUALITY}"
            raise InputError(f"{cause}: leave it empty, and the filter finds its least bound", parameter=demand.name)
        return demand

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
        runs = 1 if self._same else run.runs
        self._recursion = Recursion(self._network, runs, run.steps, self._inputs[0].claim, self.warn)
        self._nodes = self._numbered("node")

    def prepare(self, frame: Frame) -> Step:
        if self._nodes:
            frames, nodes = [frame] * len(self._nodes), [frame[name] for name in self._nodes]
        else:
            frames = [frame.with_data(packets=data) for data in frame["packets"].values()]
            fields = (by_copy(field, len(frames)) for field in frame["estimates"])
            nodes = [Ellipsoid(x, P) for x, P in zip(*fields, strict=True)]
        samples = [each.samples(own) for each, own in zip(self._inputs, frames, strict=True)]
        packets = [(each.packets, data) for each, (data, _) in zip(self._inputs, samples, strict=True)]
        fill, u = [step for _, steps in samples for step in steps], self._inputs[0].known_input(frame)
        step_for = self._recursion.bind(frame, self._period, u, packets, nodes)
        return Phases(lambda phase: in_turn([*(fill if phase & LATE else ()), step_for(phase)]))

    def report(self) -> Report:
        return {"largest_multiple": Largest(self._recursion.largest_multiple)} if self._network.demand else {}
