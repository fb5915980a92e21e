"""Signals from nothing."""

from collections.abc import Mapping

from ...framework import Block, Claim, Frame, InputError, Output, Port, Run, SignalPort, Varying, Wiring, parameter
from ..models.noise import Draw, Noise
from ..models.origins import white
from ..models.system import is_zero
from ..numerics.linalg import multiply, square_root


class Expression(Block):
    """A signal given by an expression in the tick k, the same in every run."""

    category = "Sources"
    outputs = {"output": Output(SignalPort, "The value at each sample")}

    value: Varying = parameter(help="A number, vector or matrix, such as sin(0.1*k)", example="sin(0.1*k)")
    period: int = parameter(1, at_least=1, help="Ticks between samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        if len(self.value.shape) > 2:
            raise InputError("a signal is a number, a vector or a matrix, not a list of matrices", parameter="value")
        is_matrix = len(self.value.shape) == 2 and min(self.value.shape) > 1
        self._value = self.value if is_matrix else self.value.vector()
        return {"output": SignalPort(shape=self._value.shape, period=self.period, shared=frozenset({"value"}))}

    def process(self, frame: Frame) -> None:
        frame["output"][0] = self._value.at(frame.k)


class GaussianNoise(Block):
    """White Gaussian noise, new in each run. Its size is that of the mean or the covariance."""

    category = "Sources"
    outputs = {"output": Output(SignalPort, "The noise")}

    mean: Varying = parameter(0, help="Mean")
    covariance: Varying = parameter(1, help="Covariance; a vector is its diagonal")
    period: int = parameter(1, at_least=1, help="Ticks between samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        size = max((1, *self.mean.shape, *self.covariance.shape))
        self._mean = self.mean.vector(size, f"the covariance has size {size}")
        covariance = self.covariance.covariance(size, f"the noise has size {size}")
        self._root = covariance.map(square_root)
        origin = white(Noise(covariance, None).told()) if is_zero(self._mean) else None
        return {"output": SignalPort(shape=(size,), period=self.period, claim=Claim(origin=origin))}

    def start(self, run: Run) -> None:
        self._noise = run.random("noise")

    def process(self, frame: Frame) -> None:
        output = frame["output"]
        multiply(self._root.at(frame.k), self._noise.normal(*output.shape[1:]), output, 0, len(frame.k))
        output += self._mean.at(frame.k)


class EllipsoidNoise(Block):
    """Noise with v' shape^-1 v <= 1, new in each run: spread evenly inside the ellipsoid, or on its surface."""

    type_name = "bounded_noise"
    category = "Sources"
    outputs = {"output": Output(SignalPort, "The noise")}

    shape: Varying = parameter(1, help="Shape of the ellipsoid, which sets the size; a vector is its diagonal")
    draw: Draw = parameter("inside", help="Where in the ellipsoid it is drawn")
    period: int = parameter(1, at_least=1, help="Ticks between samples")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        size = max((1, *self.shape.shape))
        self._noise = Noise(self.shape.covariance(size), self.draw)
        return {"output": SignalPort(shape=(size,), period=self.period)}

    def start(self, run: Run) -> None:
        self._random = run.random("v")

    def process(self, frame: Frame) -> None:
        frame["output"][...] = self._noise.at(self._random, frame.k)
