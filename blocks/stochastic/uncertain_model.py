"""A linear model whose matrices depend on parameters that are not known."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

from ...framework import Array, Output, Port, Varying, Wiring, parameter
from ...framework.arrays import plural, size_text
from ..numerics.linalg import square_root
from ..models.linear import LinearModel, LinearModelPort
from ..models.matrix_lists import Listed, matching_lists


class Derivatives(NamedTuple):
    """Those of `Steps`' A, W and C, each shaped `(samples or 1, parameters, rows, columns)`."""

    dA: Array
    dW: Array
    dC: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class UncertainModelPort(LinearModelPort):
    """To a filter that knows nothing of the parameters, it is the nominal linear model."""

    type_name = "uncertain model"
    plant_type = "uncertain_plant"

    dA: Varying
    dB: Varying
    dC: Varying
    delta: Varying

    @property
    def uncertain_parameters(self) -> int:
        return self.delta.shape[0]

    @property
    def constant_derivatives(self) -> bool:
        return self.dA.constant and self.dB.constant and self.dC.constant

    def derivatives(self, k: Array) -> Derivatives:
        before = self.before(k)
        dW = self.dB.at(before) @ square_root(self.Q.at(before))[:, None]
        return Derivatives(self.dA.at(before), dW, self.dC.at(k))


class UncertainModel(LinearModel):
    """A linear model whose A, B and C are off by parameters e_1, e_2, ... that the filters do not know.

        x(k+1) = (A + sum_i e_i(k) dA_i) x(k) + G u(k) + (B + sum_i e_i(k) dB_i) w(k)
        y(k)   = (C + sum_i e_i(k) dC_i) x(k) + v(k)                 |e_i| <= delta_i

    dA, dB and dC each list a matrix for every parameter, as in [[0 1; 0 0], eye(2)]. One matrix alone
    is a list of one, and 0 means that no parameter enters there. Simulate it with `uncertain_plant`.
    A `robust_filter` uses the derivatives; any other linear filter sees the nominal model.
    """

    outputs = {"model": Output(UncertainModelPort, "The model")}

    dA: Varying = parameter(0, help="Derivative of A by each parameter", example="[0 0.1; 0 0]")
    dB: Varying = parameter(0, help="Derivative of B by each parameter")
    dC: Varying = parameter(0, help="Derivative of C by each parameter")
    delta: Varying = parameter(1, at_least=0, help="Largest size of each parameter, or of all")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        nominal = self._nominal()
        shapes = {"dA": nominal.A.shape, "dB": nominal.B.shape, "dC": nominal.C.shape}
        given = {
            name: Listed(getattr(self, name), shape, f"{name[1]} is {size_text(shape)}")
            for name, shape in shapes.items()
        }
        dA, dB, dC = matching_lists(given, "parameter", max((1, *self.delta.shape)))
        count = dA.shape[0]
        model = UncertainModelPort(
            **{field.name: getattr(nominal, field.name) for field in fields(nominal) if field.init},
            dA=dA,
            dB=dB,
            dC=dC,
            delta=self.delta.vector(count, f"the model has {plural(count, 'uncertain parameter')}"),
        )
        return {"model": model}
