"""The files of a new plugin, by path."""

_PYPROJECT = """\
[build-system]
requires = ["setuptools>=64"]
build-backend = "setuptools.build_meta"

[project]
name = "$package"
version = "0.1.0"
description = "The block $block, for estiflow"
readme = "README.md"
requires-python = ">=3.11"
dependencies = ["estiflow>=$version"]

[project.optional-dependencies]
test = ["pytest"]

[project.entry-points.estiflow]
$block = "$package"

[tool.setuptools.package-data]
$package = ["examples/*"]

[tool.pytest.ini_options]
pythonpath = ["src"]
"""

_README = """\
# $name

The block `$block`, for estiflow. It is in `src/$package/block.py`. Beside its `estimate`, it has the outputs
`prediction`, `innovation` and `likelihood`. For a belief of another type or several models, extend `SampleFilter`
in place of `GaussianFilter`; for a block that is no filter, extend `SampleBlock`.

```sh
pip install -e ".[test]"
estiflow run $name
estiflow gui $name --run
estiflow sweep $name --over forgetting=1:0.05:1.3 --plot $name.png
pytest
```
"""

_INIT = '''\
"""What this package adds to estiflow."""

from pathlib import Path

from estiflow.framework import blocks_in, hookimpl


@hookimpl
def estiflow_blocks():
    return blocks_in(__name__)


@hookimpl
def estiflow_examples():
    return (Path(__file__).parent / "examples").glob("*.yaml")
'''

BLOCK = '''\
"""The equations for one sample of one run, in plain numpy. estiflow records them, and runs them as machine code."""

import numpy as np

from estiflow.blocks import GaussianFilter, Matrices
from estiflow.framework import Array, Gaussian, parameter


class $cls(GaussianFilter):
    """A Kalman filter that forgets old measurements.

        P(k|k-1) = forgetting * A P A' + B Q B'

    This text is the block's help. Its indented lines are shown as equations.
    """

    type_name = "$block"

    forgetting: float = parameter(1.02, at_least=1, help="Factor on the propagated covariance")

    def predict(self, belief: Gaussian, model: Matrices) -> Gaussian:
        A, B = model.A, model.B
        return Gaussian(A @ belief.x, self.forgetting * A @ belief.P @ A.T + B @ model.Q @ B.T)

    def update(self, belief: Gaussian, y: Array, model: Matrices) -> Gaussian:
        # y, model.C and model.R have only the rows that arrived. Leave this method out for the Kalman filter's own.
        C, P = model.C, belief.P
        S = C @ P @ C.T + model.R
        K = np.linalg.solve(S, C @ P).T
        rest = np.eye(len(P)) - K @ C
        return Gaussian(belief.x + K @ (y - C @ belief.x), rest @ P @ rest.T + K @ model.R @ K.T)
'''

_EXAMPLE = """\
estiflow: 1
title: $block beside the Kalman filter
description: Both filters see the same packets, of which a share is lost.
steps: 200
runs: 20

variables:
  loss: 0.3
  forgetting: 1.02

blocks:
  model:  {type: linear_model, A: "[0.95 0.2; -0.2 0.9]", C: "[1 0]", Q: 0.1, R: 0.5}
  plant:  {type: plant}
  link:   {type: bernoulli_loss, probability: loss}
  filter: {type: "$block", forgetting: forgetting}
  kalman: {type: kalman_filter}
  scope:  {type: estimate_scope}
  rmse:   {type: rmse}
  nees:   {type: nees}

wires:
  - model -> plant.model, filter.model, kalman.model
  - plant.output -> link
  - link -> filter.packets, kalman.packets
  - plant.state -> scope.truth, rmse.truth, nees.truth
  - filter.estimate, kalman.estimate -> scope.estimate, rmse.estimate, nees.estimate

record:
  state: plant.state
  estimate: filter.estimate
  kalman: kalman.estimate
"""

_TESTS = """\
from pathlib import Path

import numpy as np

import $package
from estiflow.blocks import check_block
from estiflow.framework import load, load_plugin, run
from $package.block import $cls

EXAMPLE = Path($package.__file__).parent / "examples" / "$name.yaml"


def test_it_conforms():
    check_block($cls)


def test_without_forgetting_it_is_the_kalman_filter():
    load_plugin($cls)  # in case the package is not installed
    graph = load(EXAMPLE)
    graph.set("forgetting", 1)
    result = run(graph, steps=50, runs=3)
    np.testing.assert_allclose(result["estimate"].x, result["kalman"].x, atol=1e-9)
    np.testing.assert_allclose(result["estimate"].P, result["kalman"].P, atol=1e-9)
"""

FILES = {
    "pyproject.toml": _PYPROJECT,
    "README.md": _README,
    "src/$package/__init__.py": _INIT,
    "src/$package/block.py": BLOCK,
    "src/$package/examples/$name.yaml": _EXAMPLE,
    "tests/test_$block.py": _TESTS,
}
