"""The filter's wires and parameters, checked and brought to the lifted system's sizes."""

import numpy as np

from ...blocks.models.matrix_lists import Listed, matching_lists
from ...blocks.models.system import SystemPort
from ...blocks.network.markov_network import HELD, Network, NetworkPort
from ...framework import Array, InputError, SignalPort, Varying, Wiring, correlation, plural, size_text
from ...framework.arrays import Shape
from ...framework.parameters.checks import refuse_where

MOST_MODES = 1_024


def read_network(wiring: Wiring, model: SystemPort) -> Network:
    """The protocol behind `received` and `nodes`, if the theory covers it."""
    received = _from_protocol(wiring, "received", "output")
    network = received.network
    if received.caveat != HELD:
        raise wiring.refusal("received", f"{received.caveat}, which this filter's theory does not cover")
    nodes = _from_protocol(wiring, "nodes", "nodes")
    if nodes.network is not network or nodes.caveat:
        raise wiring.refusal("nodes", "it must come, undelayed, from the protocol that gives `received`")
    if network.period != model.period:
        cause = f"the protocol's input has period {network.period}, but the model has period {model.period}"
        raise wiring.refusal("received", cause)
    if len(network.node_of_component) != model.outputs:
        carried = plural(len(network.node_of_component), "component")
        raise wiring.refusal("received", f"it carries {carried}, but the model's C has {plural(model.outputs, 'row')}")
    wiring.one("received", SignalPort, period=model.period, shape=(model.outputs,))
    wiring.one("nodes", SignalPort, period=model.period, shape=(network.slots,))
    modes = network.nodes**network.slots
    if modes > MOST_MODES:
        count = f"{modes:,}" if modes < 1e20 else f"{network.nodes}^{network.slots}"
        cause = (
            f"{network.nodes} nodes in {plural(network.slots, 'slot')} make {count} modes; the limit is {MOST_MODES:,}"
        )
        raise wiring.refusal("nodes", cause)
    return network


def _from_protocol(wiring: Wiring, name: str, output: str) -> NetworkPort:
    port = wiring.one(name, SignalPort)
    if not isinstance(port, NetworkPort) or port.output != output:
        raise wiring.refusal(name, f"this filter's theory needs the `{output}` of a markov_protocol here")
    return port


def definite(value: Varying, size: int, because: str) -> Varying:
    """As a covariance that has an inverse."""

    def checked(matrices: Array) -> Array:
        singular = np.linalg.eigvalsh(correlation(matrices)[1])[:, 0] < 1e-12
        refuse_where(singular, None, "it must be positive definite")
        return matrices

    return value.covariance(size, because).map(checked)


def gain_list(name: str, value: Varying, modes: int, shape: Shape) -> Varying:
    """A user's gain as a list over the modes, of length 1 if it serves all; or as a table over samples and modes."""
    if len(value.shape) == 4:
        if value.shape[1:] != (modes, *shape) or not value.constant:
            needed = f"a table is fixed, and samples by {size_text((modes, *shape))}"
            raise InputError(f"it is {size_text(value.shape)}, but {needed}", parameter=name)
        return value
    (listed,) = matching_lists({name: Listed(value, shape, f"the filter's {name} is {size_text(shape)}")}, "mode", 1)
    if listed.shape[0] not in (1, modes):
        raise InputError(f"it lists {listed.shape[0]} gains, for {plural(modes, 'mode')}", parameter=name)
    return listed


def gain_table(name: str, value: Varying, k: Array, modes: int) -> Array:
    """What `gain_list` gave, for each of these samples and each mode."""
    if len(value.shape) < 4:
        return np.broadcast_to(value.at(k), (len(k), modes, *value.shape[1:])).copy()
    if len(value.first) < len(k):
        raise InputError(f"it covers {plural(len(value.first), 'sample')}, but the run has {len(k):,}", parameter=name)
    return value.first[: len(k)]
