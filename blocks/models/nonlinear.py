"""The block in which a system is typed as formulas."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from ...framework import Array, InputError, Varying, limits, parameter, plural, size_text
from ...framework.errors import blame, unknown
from ...framework.expressions.formula import Formula
from ...framework.expressions.functions import CONSTANTS
from ...framework.expressions.terms import Tape, Term
from ...framework.graph.diagram import check_name
from ..numerics.angles import TURNS
from .base import Model
from .continuous import with_sampled_noise
from .formulas.angles import find_state_turns
from .formulas.description import Formulas
from .formulas.flow import Flow
from .formulas.program import Function
from .formulas.stiffness import MOST_SUBSTEPS, TOO_STIFF, Stiffness
from .system import Continuous, SystemPort, zeros


class NonlinearModel(Model):
    """A system written as formulas, with Gaussian noise, for a plant and its filters to share.

        x(k+1) = f(x(k), u(k), k) + w(k)      w ~ N(0, Q)
        y(k)   = h(x(k), u(k), k) + v(k)      v ~ N(0, R)
        x(0)   ~ N(x0, P0), before any measurement

    `f` and `h` are expressions in the names of the states, the control inputs, the graph's
    variables and k. Unless the names are taken, `x` and `u` are the whole vectors. Given `dt`,
    `f` is instead the rate dx/dt, integrated by Runge-Kutta; Q is still the covariance of one step.

    If it is `continuous`, then dx/dt = f + w, where w is white noise of spectral density Q. The integrator
    then adapts its substeps. With no `dt`, the model steps from each time stamp to the next.

    Angles are compared on the circle. List the measured ones in `angles`. A state is found to be one
    if adding a full turn to it changes nothing else in the model.
    """

    states: list[str] = parameter(help="A name for each state", example="angle, rate")
    known_inputs: list[str] = parameter("", help="A name for each component of the control input, if there is one")
    f: Formula = parameter(
        help="The next state, or its rate if there is a dt or the model is continuous",
        example="[angle + rate/10, 0.9*rate - sin(angle)/2]",
    )
    h: Formula = parameter("x", help="What is measured")
    angles: list[int] | None = parameter(None, at_least=1, help="The measurements, from 1, that are angles")
    Q: Varying = parameter(help="Covariance of the process noise", example=0.01)
    R: Varying = parameter(help="Covariance of the measurement noise", example=0.1)
    x0: Array = parameter(0, help="Mean of the initial state")
    P0: Array = parameter(1, help="Covariance of the initial state")
    dt: float | None = parameter(None, above=0, help="If f is a rate, the time that one tick lasts")
    continuous: bool = parameter(
        False, help="f is a rate and Q a spectral density; with no dt, the model steps from stamp to stamp"
    )
    substeps: int = parameter(1, at_least=1, at_most=MOST_SUBSTEPS, help="Fourth-order Runge-Kutta steps in each step")
    angle_unit: Literal["radians", "degrees"] | None = parameter(
        None, help="The unit of the measured angles; if empty, radians, with a warning if they look like degrees"
    )
    angle_states: list[str] | None = parameter(
        None, help="The states that are angles, or [] for none; if empty, they are found from f and h"
    )

    def __follows__(self) -> str:
        return self._unit if self.continuous and not self.dt else ""

    def _system(self) -> SystemPort:
        self._check_names()
        n, written = len(self.states), self._function("f")
        if (count := len(written.results)) != n:
            cause = f"it gives {plural(count, 'value')}, but the model has {plural(n, 'state')}"
            raise InputError(cause, parameter="f")
        duration = None if self.continuous else self.dt and self.dt * self.period
        f, h = self._integrated(duration) if duration else written, self._function("h")
        m, states = len(h.results), f"the model has {plural(n, 'state')}"
        measurements = f"h gives {plural(m, 'value')}"
        if max(self.angles or [0]) > m:
            raise InputError(f"{measurements}, so there is no number {max(self.angles or [0])}", parameter="angles")
        x0 = Varying.fixed(self.x0, "x0").vector(n, states).first
        turn = TURNS[self.angle_unit or "radians"]
        output_turns = turn * np.isin(np.arange(1, m + 1), self.angles or [])
        found = find_state_turns(written, self.continuous or self.dt is not None, h, output_turns, x0)
        stiffness, too_stiff = self._stiffness(written, duration, x0) if duration else (None, False)
        system = SystemPort(
            A=zeros(n, n),
            B=Varying.fixed(np.eye(n)),
            C=zeros(m, n),
            G=zeros(n, len(self.known_inputs)),
            Q=self.Q.covariance(n, states),
            R=self.R.covariance(m, measurements),
            x0=x0,
            P0=Varying.fixed(self.P0, "P0").covariance(n, states).first,
            formulas=Formulas(f, h, self._chosen_turns(found, turn), output_turns, self.angle_unit is None, stiffness),
            sample_time=duration,
            caveats=(TOO_STIFF,) * too_stiff,
        )
        return self._in_continuous_time(system) if self.continuous else system

    def _in_continuous_time(self, system: SystemPort) -> SystemPort:
        assert system.formulas
        if self.substeps > 1:
            raise InputError("a continuous model chooses its own substeps, so leave it at 1", parameter="substeps")
        with blame(parameter="f"):
            flow = Flow(system.formulas._f, np.maximum(np.sqrt(system.P0.diagonal()), np.abs(system.x0)))
        if not np.isfinite(flow.constant_part).all():
            raise InputError("its derivative is not finite", parameter="f")
        step = self._step(Varying.fixed(np.array(self.dt)) if self.dt else None)
        continuous = Continuous(Varying.fixed(flow.constant_part), system.G, system.Q, step, stamped=not self.dt)
        return system.changed(formulas=replace(system.formulas, _flow=flow), **with_sampled_noise(continuous))

    def _check_names(self) -> None:
        if not self.states:
            raise InputError("it needs at least one name", parameter="states")
        taken = dict.fromkeys(CONSTANTS, "a constant") | dict.fromkeys(self.f.variables, "a variable of the graph")
        taken["k"] = "the tick"
        for owner, what in (("states", "state"), ("known_inputs", "control input")):
            with blame(parameter=owner):
                names = getattr(self, owner)
                limits.refuse_above(limits.MATRIX_ENTRIES, len(names) ** 2, "a matrix of this size", "entries")
                for name in names:
                    check_name(name, what)
                    if name in taken:
                        raise InputError(f"'{name}' cannot name a {what}: it is already {taken[name]}")
                    taken[name] = f"a {what}"

    def _chosen_turns(self, found: Array, turn: float) -> Array:
        """The states' turns, if the user has named those that are angles."""
        if self.angle_states is None:
            return found
        with blame(parameter="angle_states"):
            for name in self.angle_states:
                if name not in self.states:
                    raise unknown("state", name, self.states)
        return np.array(
            [(its or turn) * (name in self.angle_states) for name, its in zip(self.states, found, strict=True)]
        )

    def _stiffness(self, rate: Function, duration: float, x0: Array) -> tuple[Stiffness | None, bool]:
        """The test to make during the run, if the rate's speed varies, or else whether it has failed already."""
        with suppress(InputError):  # the derivatives are too long to write out, and only the extended filter needs them
            stiffness = Stiffness(rate, duration, self.substeps)
            if stiffness.varies:
                return stiffness, False
            if complaint := stiffness.complaint(np.append(x0, np.zeros(1 + len(self.known_inputs)))):
                self.warn(complaint)
                return None, True
        return None, False

    def _function(self, which: str) -> Function:
        """The formula of that name, as it is written."""
        n = len(self.states)
        arguments = Tape().arguments(n + 1 + len(self.known_inputs))
        with blame(parameter=which):
            return Function(arguments, self._evaluate(which, arguments[:n], arguments[n:]))

    def _integrated(self, duration: float) -> Function:
        """The state after that time, with f as its rate."""
        n = len(self.states)
        arguments = Tape().arguments(n + 1 + len(self.known_inputs))

        def f(x: Array) -> Array:
            return self._evaluate("f", x, arguments[n:])

        x, step = arguments[:n], duration / self.substeps
        with blame(parameter="f"):
            for _ in range(self.substeps):
                first = f(x)
                second = f(x + first * (step / 2))
                third = f(x + second * (step / 2))
                x = x + (first + (second + third) * 2 + f(x + third * step)) * (step / 6)
        return Function(arguments, x)

    def _evaluate(self, which: str, x: Array, k_and_u: Array) -> Array:
        """The formula of that name, as a vector."""
        formula: Formula = getattr(self, which)
        wholes = {name: part for name, part in (("x", x), ("u", k_and_u[1:])) if len(part)}
        names = zip([*self.states, "k", *self.known_inputs], [*x, *k_and_u], strict=False)
        values = formula.of(
            {name: whole for name, whole in wholes.items() if name not in formula.variables}
            | {name: np.array(term, dtype=object) for name, term in names}
        )
        if values.squeeze().ndim > 1 or not values.size:
            raise InputError(f"expected a vector, not {size_text(values.shape)}")
        if not all(isinstance(value, Term) or np.isfinite(value) for value in values.flat):
            divides = k_and_u[0].tape.divides_by_zero
            raise InputError("it divides by zero" if divides else "a number in it is not finite")
        return values.ravel().astype(object)
