"""A model's formulas as C functions, in place of the table that a kernel works through."""

from typing import Any

import numpy as np

from ...framework import Array
from ...framework.export.c.operations import Address, Code, Value
from ...framework.export.c.syntax import Expression, Kind
from ...framework.export.c.text import names_in
from ...framework.export.c.unit import Unit
from ...framework.export.c.values import Routine
from ...framework.expressions.terms import gate
from ...framework.tracing.native.arithmetic import FORMULAS
from ..models.formulas.evaluation import CompiledFormula
from ..models.formulas.program import _OPERATIONS, Program
from .steps import Path


def _gate(condition: Value, value: Value) -> Value:
    where = condition.code.where
    return where(condition.equals(0), 0.0, where(condition.differs(condition), condition, value))


def evaluate(program: Any, n: int, k: int, u: Array, count: int) -> None:
    """The formula at each of the first `count` points. A column of `registers` holds a point, and then its values."""
    formula, registers, results, arguments = program
    x, known, values = np.empty(n), np.zeros(arguments - n - 1), np.empty(len(results))
    for i in range(min(len(u), len(known))):
        known[i] = u[i]
    for point in range(count):
        for i in range(n):
            x[i] = registers[i, point]
        formula(x, k, known, values)
        for i in range(len(results)):
            registers[n + i, point] = values[i]


class Compiler:
    """Gives each `Program` in a kernel's arguments the form that `evaluate` takes."""

    def __init__(self, unit: Unit, states: int) -> None:
        self._unit, self._states = unit, states
        self._done: dict[int, Program] = {}

    def __call__(self, value: Any, path: Path) -> Any:
        if isinstance(value, CompiledFormula):
            return value._replace(divides=False)  # which serves only a warning
        if not isinstance(value, Program):
            return value
        if id(value) not in self._done:
            n, count = self._states, len(value.results)
            routine: Any = Routine(self._function(value, "f" if "f" in path else "h")) if count else None
            registers = np.zeros((n + count, value.registers.shape[1]))
            self._done[id(value)] = Program(routine, registers, np.arange(n, n + count), value.arguments)
        return self._done[id(value)]

    def _function(self, program: Program, name: str) -> str:
        code, n, unit = Code(self._unit), self._states, self._unit
        inputs, count = program.arguments - n - 1, len(program.results)
        values = [code.known(unit.number(float(each))) for each in program.registers[:, 0]]
        arguments = [*(f"x[{i}]" for i in range(n)), "k", *(f"u[{i}]" for i in range(inputs))]
        values[: len(arguments)] = [code.known(Expression(text, Kind.REAL)) for text in arguments]
        for number, result, a, b in program.code.tolist():
            operation: Any = _OPERATIONS[number]
            operands = [values[a], values[b]][: 2 if operation is gate else operation.nin]
            formula: Any = _gate if operation is gate else FORMULAS[operation]
            values[result] = formula(*operands)
        for place, register in enumerate(program.results.tolist()):
            code.set(Address("values", place), values[register])
        parameters = {"x": f"const real x[{n}]", "k": "real k", **({"u": f"const real u[{inputs}]"} if inputs else {})}
        body = code.lines()
        body[:0] = [f"(void){each};" for each in parameters if each not in names_in(body)]
        about = f"The model's {name} at x. Any further values are its derivatives by x, row after row."
        return unit.function(f"model_{name}", "void", [*parameters.values(), f"real values[{count}]"], body, about)
