"""Graphs round a `sensor_network_filter`."""

import numpy as np

from estiflow.framework import load
from support import build, random_covariance

NODES = ["node1", "node2", "node3"]


def example(**settings):
    graph = load("sensor-network")
    for name, value in settings.items():
        graph.set(name.replace("__", "."), value)
    return graph


def escapes(result):
    return {source: found["escapes"] for source, found in result.reports["containment"].items() if found["escapes"]}


def network(model, sensors, adjacency, a=1, b=1, *, noise=None, link=None, plant=None, **filter_settings):
    """Each sensor is (its settings, and optionally how many times slower it samples), and sends by Round-Robin."""
    period = model.get("period", 1)
    blocks = {
        "model": ("bounded_model", {"R": 0} | model),
        "plant": ("bounded_plant", plant or {"draw": "surface"}),
        "filter": ("sensor_network_filter", {"adjacency": adjacency} | filter_settings),
        "containment": "containment",
    }
    wires = ["model -> plant.model, filter.model", "plant.state -> containment.truth"]
    record = {"state": "plant.state", "fused": "filter.fused", "gain": "filter.gain"}
    if noise is not None:
        blocks["noise"] = "bounded_noise", {"shape": noise, "draw": "surface", "period": period * a * b}
    for j, sensor in enumerate(sensors, 1):
        settings, slower = sensor if isinstance(sensor, tuple) else (sensor, 1)
        chain = {
            f"sampler{j}": ("downsample", {"factor": a * b * slower}),
            f"sensor{j}": ("sensor", {"noise": "bounded", "draw": "surface"} | settings),
            f"turns{j}": ("round_robin", {"all_at_first": True}),
            **({f"link{j}": link} if link else {}),
            f"faster{j}": ("upsample", {"factor": b}),
        }
        blocks |= chain
        wires += map(" -> ".join, zip(["plant.state", *chain], [*chain, f"filter.packets{j}"], strict=True))
        wires += [f"noise -> sensor{j}.v"] if noise is not None else []
        record |= {f"node{j}": f"filter.node{j}", f"y{j}": f"sensor{j}"}
    wires += [f"filter.{name} -> containment.estimate" for name in record if name.startswith(("node", "fused"))]
    return build(blocks, wires, **record)


def random_network(seed, method, unit=1.0):
    """Any topology, sizes and rates; noise that is shared or not, and often on only some of the states."""
    random = np.random.default_rng(seed)
    n, nodes, a, b, width = (int(random.integers(1, top)) for top in (5, 6, 4, 4, 3))
    A = random.normal(size=(n, n)) * (random.random((n, n)) < 0.8)
    A *= random.uniform(0.5, 1.1) / max(np.linalg.norm(A, 2), 0.1)
    B = random.normal(size=(n, random.integers(1, n + 1))) * (random.random((n, 1)) < 0.8)
    model = {
        "A": f"{A.tolist()} * (1 + 0.2*sin(k))",
        "B": B,
        "S": unit**2 * 10 ** random.uniform(-4, 2) * random_covariance(random, B.shape[1]),
        "x0": unit * random.normal(size=n),
        "P0": unit**2 * random_covariance(random, n),
        "period": int(random.integers(1, 3)),
    }
    shared, sensors = random.random() < 0.4, []
    R = unit**2 * 10 ** random.uniform(-4, 2) * random_covariance(random, width)
    for _ in range(nodes):
        m = random.integers(1, 4)
        C, D = (random.normal(size=(m, size)) * (random.random((m, 1)) < 0.85) for size in (n, width))
        sensors.append(({"C": C, "D": D, "R": R}, 1 if shared else int(random.integers(1, 3))))
    settings = {
        "method": method,
        "weights": random.uniform(0.1, 1, n),
        "fusion_weights": random.uniform(0.1, 1, nodes) * (np.arange(nodes) != 1),
        "link": ("bernoulli_loss", {"probability": 0.3}) if seed % 4 == 3 else None,
    }
    adjacency = random.random((nodes, nodes)) * (random.random((nodes, nodes)) < 0.5)
    graph = network(model, sensors, adjacency, a, b, noise=R if shared else None, **settings)
    return graph, a * b * model["period"]
