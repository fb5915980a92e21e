"""A five-block loop: reference, sum, controller gain, integrator and sensor gain."""

from collections.abc import Iterator

import numpy as np
from pathsim import Connection, Simulation
from pathsim.blocks import Adder, Amplifier, Integrator, Source
from pathsim.solvers import EUF

from estiflow.framework import Graph, run

from .measure import Row, best_times, faster

STEPS, DT = 20_000, 2**-7


def with_estiflow() -> float:
    graph = Graph()
    graph.add("model", "linear_model", A=1, G=DT, Q=0, R=0, P0=0)
    graph.add("reference", "expression", value=f"sin({DT}*k)")
    graph.add("error", "sum")
    graph.add("controller", "gain", gain=2)
    graph.add("plant", "plant")
    graph.add("sensor", "gain", gain=0.5)
    graph.connect("model", "plant")
    graph.connect("reference", "error.plus")
    graph.connect("error", "controller")
    graph.connect("controller", "plant.input")
    graph.connect("plant.output", "sensor")
    graph.connect("sensor", "error.minus")
    graph.record(output="plant.output")
    return float(run(graph, steps=STEPS + 1)["output"][0, -1, 0])


def with_pathsim() -> float:
    """With forward Euler, its cheapest solver, and nothing recorded."""
    blocks = Source(np.sin), Adder("+-"), Amplifier(2.0), Integrator(), Amplifier(0.5)
    reference, error, controller, plant, sensor = blocks
    wires = ((reference, error[0]), (sensor, error[1]), (error, controller), (controller, plant), (plant, sensor))
    simulation = Simulation(list(blocks), [Connection(*wire) for wire in wires], dt=DT, Solver=EUF, log=False)
    simulation.run(STEPS * DT)
    return float(plant.outputs[0])


def rows() -> Iterator[Row]:
    np.testing.assert_allclose(with_estiflow(), with_pathsim(), atol=1e-9)
    ours, theirs = (seconds / STEPS for seconds in best_times(with_estiflow, with_pathsim))
    yield faster("five-block feedback loop", ours, "PathSim", theirs, 5)
