import numpy as np
import pytest
from nonlinear_support import plant
from numpy.testing import assert_allclose

from estiflow.blocks.models.formulas.derivatives import jacobian
from estiflow.blocks.models.formulas.program import assemble, execute
from estiflow.framework import InputError, run
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.expressions.formula import Formula
from estiflow.framework.expressions.functions import FUNCTIONS
from estiflow.framework.expressions.matrix_functions import MATRIX_FUNCTIONS
from estiflow.framework.expressions.terms import Tape
from support import build

VARIABLES = {"A": Setting("[1 2; 3 4]"), "wave": Setting("sin(k)"), "reach": Setting("sqrt(a^2 + b^2)")}
ON_MATRICES = {"eye": "eye(2) @ x", "zeros": "x + zeros(2)", "ones": "ones(3, 2) @ x", "diag": "diag(x) @ diag(A*a)"}
ON_MATRICES |= {"blkdiag": "blkdiag(a, A*b)", "kron": "kron(x, A)", "inv": "inv([0 a 1; b 0 2; a*b 4 3]) @ [1, 2, a]"}
ON_MATRICES |= {"where": "where(x > 0, sqrt(x)*b, x*a)", "row": "row(A*a, 2)*row(x, 1)", "rows": "rows(x)*a"}
ON_MATRICES |= {"trace": "trace(A*a + diag(x))", "norm": "norm(x)*norm(A) + norm(b)", "expm": "expm(A/4) @ x"}
OF_CONSTANTS = {each.__name__ for each in MATRIX_FUNCTIONS} - set(ON_MATRICES)
CALLS = [
    ON_MATRICES.get(name, f"{name}(a, b)" if each.most == 2 else f"{name}(a*b)")
    for name, each in FUNCTIONS.items()
    if name not in OF_CONSTANTS
]
OPERATORS = [
    "a - b/a",
    "-a^3 + a^2 + a^0",
    "abs(a)**b + 2^a",
    "(A*a)^3 @ x",
    "x @ A @ x",
    "[a b; k wave]'",
    "0*a + 7",
    "reach",
    "where(a > 0, log(a), where(b > 0, sqrt(b)*a, a*b)) * a",
    "where(a > 0, sqrt(abs(b)), 1) + where(a < -0.5, sqrt(abs(b)), 2)",
    "where(k == 5, a, log(-1 - a^2)) + where(0, b/0, b) + (-1 < a <= b)*b",
]


def test_a_function_of_whole_matrices_refuses_the_state():
    arguments = Tape().arguments(3)
    with pytest.raises(InputError, match="expm can take only constants"):
        evaluate("expm(A*a)", arguments[:2], arguments[2])


def evaluate(text, x, k):
    arguments = {"x": x, "a": x[0, ...], "b": x[1, ...], "k": np.asarray(k)}
    return Formula(Setting(text), VARIABLES, {}).of(arguments).ravel()


@pytest.mark.parametrize("text", [*CALLS, *OPERATORS])
def test_a_program_gives_numpys_values_and_the_slopes_between_them(text):
    arguments = Tape().arguments(3)
    results = evaluate(text, arguments[:2], arguments[2]).astype(object)
    program = assemble(arguments, np.append(results, jacobian(results, arguments[:2])), points=1)
    for x in np.array([[0.7, 0.3], [-0.2, -1.3]] + ([] if text.startswith(("log", "sqrt")) else [[-0.9, 0.4]])):
        program.registers[:2, 0] = x
        with np.errstate(invalid="ignore"):  # on the side that `where` leaves out
            execute(program, 2, 5, np.empty(0), 1)
        values, slopes = np.split(program.registers[program.results, 0], [len(results)])
        assert_allclose(values, evaluate(text, x, 5.0), rtol=1e-13)
        steps = [evaluate(text, x + step, 5.0) - evaluate(text, x - step, 5.0) for step in 1e-6 * np.eye(2)]
        assert_allclose(slopes.reshape(-1, 2), np.transpose(steps) / 2e-6, rtol=1e-6, atol=1e-8)


def test_f_sees_the_tick_and_input_that_it_starts_from_and_h_its_own_tick():
    graph = plant(f="[k, gain*push + u @ [0, 1]]", h="a + 100*k", known_inputs="push, pull", period=2)
    graph.add("u", "expression", value="[k + 1, 0.5]", period=2)
    graph.connect("u", "plant.input")
    result = run(graph, steps=6)
    assert result["state"][0].tolist() == [[1, 0], [0, 2.5], [2, 6.5]]
    assert result["output"][0, :, 0].tolist() == [1, 200, 402]


def test_a_rate_is_integrated_to_fourth_order():
    def error(substeps):
        graph = plant(f="[a*(1 - a), 1]", x0=[0.1, 0], dt=0.25, period=2, substeps=substeps)
        a, time = run(graph, steps=20)["state"][0].T
        assert_allclose(time, 0.5 * np.arange(10))
        return np.abs(a - 1 / (1 + 9 * np.exp(-time))).max()

    assert error(8) < 1e-7
    assert error(4) / error(8) == pytest.approx(16, rel=0.1)


def test_a_linear_f_is_simulated_as_the_linear_plant_does_it():
    noises = {"Q": "[2 1; 1 1 + k]", "R": "1 + k", "x0": [1, 2], "P0": [3, 4]}
    linear = build(
        {"model": ("linear_model", {"A": [[0.5, 0.2], [0, 0.9]], "C": [1, 3], **noises}), "plant": "plant"},
        ["model -> plant"],
        output="plant.output",
    )
    ours = run(plant(f="[0.5*a + 0.2*b, 0.9*b]", h="a + 3*b", **noises), steps=9, runs=3)
    assert_allclose(ours["output"], run(linear, steps=9, runs=3)["output"], rtol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"f": "[a, bb]"}, "parameter 'f': unknown variable 'bb'; did you mean 'b'"),
        ({"f": "a"}, "parameter 'f': it gives 1 value, but the model has 2 states"),
        ({"f": "x[0]"}, "parameter 'f': .*no indexing"),
        ({"h": "[a b; b a]"}, "parameter 'h': expected a vector, not 2 by 2"),
        ({"h": "pull", "known_inputs": "push"}, "parameter 'h': unknown variable 'pull'"),
        ({"h": "a/0"}, "parameter 'h': it divides by zero"),
        ({"h": "a + log(0)"}, "parameter 'h': a number in it is not finite"),
        ({"h": "[a, log(0)]"}, "parameter 'h': a number in it is not finite"),
        ({"h": "zeros(a)"}, "fixed whole number"),
        ({"h": "a", "R": [1, 2]}, "parameter 'R': .* because h gives 1 value"),
        ({"Q": [1, 2, 3]}, "parameter 'Q': .* because the model has 2 states"),
        ({"angles": 3}, "parameter 'angles': h gives 2 values, so there is no number 3"),
        ({"states": "a, a"}, "'a' cannot name a state: it is already a state"),
        ({"states": "a, gain"}, "'gain' cannot name a state: it is already a variable of the graph"),
        ({"states": "a, k"}, "it is already the tick"),
        ({"states": "a b"}, "'a b' cannot name a state"),
        ({"known_inputs": "b"}, "parameter 'known_inputs': 'b' cannot name a control input"),
        ({"f": "__import__(a)"}, "unknown function '__import__'"),
        ({"f": "a.tape"}, "has no meaning"),
    ],
)
def test_mistakes_are_named_before_the_run(change, message):
    graph = plant(**change)
    with pytest.raises(InputError, match=message):
        run(graph, steps=2)
