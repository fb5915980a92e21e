"""Graphs and systems for the tests of the H-infinity filter."""

import numpy as np

from estiflow.framework import load
from estiflow.framework.engine.plan import make_plan
from estiflow.framework.graph.graph import document_of
from estiflow.plugins.hinf.lifted import lift
from estiflow.plugins.hinf.modes import modes_of_slots
from support import build, random_covariance


def random_setting(seed, n=2, nodes=(1, 1), slots=2, terms=1):
    """The parameters of a model and of a protocol."""
    random, m = np.random.default_rng(seed), sum(nodes)
    shapes = {"A": (n, n), "B": (n, 2), "C": (m, n), "D": (m, 2), "L": (2, n)}
    model = {name: random.normal(size=shape) / 2 for name, shape in shapes.items()}
    model |= {"W": random_covariance(random, 2), "P0": random_covariance(random, n), "x0": random.normal(size=n)}
    if terms:
        sizes = random.normal(size=(terms, n, 1)) / 2
        model |= {"f": random.normal(size=(terms, n)) / 2, "g": random.normal(size=(terms, m)) / 2}
        model |= {"Gamma": sizes @ sizes.swapaxes(1, 2)}
    network = {"nodes": nodes, "slots": slots, "transitions": random.dirichlet([2] * len(nodes), len(nodes))}
    return model, network | {"E": random.normal(size=(m, 1)) / 2, "V": 0.5}


def graph_of(model, network, **parameters):
    blocks = {
        "model": ("stochastic_model", model),
        "plant": "stochastic_plant",
        "network": ("markov_protocol", network),
        "sampler": ("sampler", {"period": model.get("period", 1)}),
        "filter": ("hinf_filter", {"method": "minimum_variance"} | parameters),
    }
    wires = ["model -> plant, filter.model", "plant.output -> network", "network.output -> sampler"]
    wires += ["sampler -> filter.received", "network.nodes -> filter.nodes"]
    plant = {"x": "plant.state", "y": "plant.output", "z": "plant.z", "w": "plant.w"}
    seen = {"held": "sampler", "noise": "network.noise", "mode": "filter.mode"}
    return build(
        blocks, wires, **plant, **seen, estimate="filter.estimate", z_hat="filter.z_hat", design="filter.report"
    )


def lifted(graph, horizon):
    document = document_of(graph)
    document.options |= document_of("hinf").options
    nodes = make_plan(document, print).nodes
    network = nodes["network"].ports["output"].network
    return lift(nodes["model"].ports["model"], modes_of_slots(network), "held", horizon)


def example(name="hinf", **values):
    """With `filter_method` for filter.method, and so on."""
    graph = load(name)
    for setting, value in values.items():
        graph.set(setting.replace("_", ".", 1), value)
    return graph
