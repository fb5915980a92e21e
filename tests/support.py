"""What many tests need: small graphs, and other people's data."""

from pathlib import Path

import numpy as np
import pytest

from estiflow.framework import Graph

CHECKOUT = Path(__file__).parents[1]


def shared_data(name):
    """A file or folder of the public data beside the checkout. Without it, the test is skipped."""
    path = CHECKOUT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not beside the checkout")
    return path


def link(path, target):
    try:
        path.symlink_to(target)
    except OSError:
        pytest.skip("this account may not make links, as is usual on Windows")


def build(blocks, wires, **record):
    """A graph from {name: type or (type, parameters)} and lines such as 'a -> b, c.in'."""
    graph = Graph()
    for name, block in blocks.items():
        kind, parameters = (block, {}) if isinstance(block, str) else block
        graph.add(name, kind, **parameters)
    for wire in wires:
        source, targets = wire.split("->")
        graph.connect(source, *targets.split(","))
    graph.record(**record)
    return graph


def write_log(path, y):
    """Samples as a CSV file, with an empty cell for each NaN."""
    rows = np.array(y, dtype=float).reshape(len(y), -1)
    lines = [[f"y{i + 1}" for i in range(rows.shape[1])]]
    lines += [['""' if np.isnan(value) else repr(value) for value in row] for row in rows.tolist()]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def random_covariance(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def curves(result, scope, axes):
    """What a scope drew in the plot with that label, by the curves' labels."""
    picture = next(picture for picture in result._pictures if picture.name == scope)
    return {curve.label: curve for plot in picture.plots if plot.axes.label == axes for curve in plot.curves}
