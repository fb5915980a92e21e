import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.framework import InputError
from estiflow.framework.expressions.evaluator import Evaluation, Setting

A = np.array([[1.0, 2.0], [3.0, 4.0]])
VARIABLES = {"A": "[1 2; 3 4]", "lambda": "2*half", "half": "0.5", "a": "b", "b": "a + 1"}


def value(text, k=(0,)):
    return Evaluation({name: Setting(each) for name, each in VARIABLES.items()}, np.array(k)).of(Setting(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[[1, 2], [3, 4]]", A),
        ("[1, 2; 3, 4]", A),
        ("[1 2\n3 4]", A),
        ("[1 -2]", [1, -2]),
        ("[1 - 2]", [-1]),
        ("[1 \u22122]", [1, -2]),
        ("[A [5; 6]; zeros(1, 2) 1]", [[1, 2, 5], [3, 4, 6], [0, 0, 1]]),
        ("A'", A.T),
        ("A.T @ A", A.T @ A),
        ("A^2", A @ A),
        ("A**2", A * A),
        ("A .* A ./ A", A),
        ("A @ [1, 1]", [3, 7]),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("010 + 1e1 + .5", 20.5),
        ("lambda", 1),
        ("inv(A)", np.linalg.inv(A)),
        ("kron(eye(2), A)", np.kron(np.eye(2), A)),
        ("blkdiag(A, 5)", [[1, 2, 0], [3, 4, 0], [0, 0, 5]]),
        ("diag(diag(A))", [[1, 0], [0, 4]]),
        ("atan2(1, 1) - pi/4 + mod(-1, 3) + step(0)", 3),
        ("[1<2, 2<2, 2<=2, 3>2, 2>2, 2>=2, 1>=2, 2==2, 1==2, 1!=2, 2~=2]", [1, 0, 1, 1, 0, 1, 0, 1, 0, 1, 0]),
        ("[1 < 2 - 3 4 > -1]", [0, 1]),
        ("1 < A <= 3", [[0, 1], [1, 0]]),
        ("where(A > 2, A, [0, -1])", [[0, -1], [3, 4]]),
        ("where(k == 0, 7, 1/k) + where(-2, 1, log(-1))", 8),
        ("where(sqrt(-1) > 0, 1, 2)", np.nan),
    ],
)
def test_values(text, expected):
    assert_allclose(value(text)[0], expected, strict=False)
    assert value(text)[0].shape == np.shape(expected)


def test_sinc_is_numpys():
    x = np.concatenate([[0, 1e-300, 1e200], np.linspace(-0.2, 0.2, 41), [1.5, -7.25]])
    assert_allclose(value(f"sinc({x.tolist()})")[0], np.sinc(x), rtol=1e-15)


def test_a_variable_may_have_the_name_of_a_function():
    evaluation = Evaluation({"sinc": Setting("2"), "where": Setting("3")}, np.zeros(1))
    assert evaluation.of(Setting("[sinc where where(sinc > 1, sinc(0), where)]"))[0].tolist() == [2, 3, 1]


def test_names_that_look_alike_stay_apart():
    names = ["\u00b5", "\u03bc", "\u03d5", "\u03c6", "x\u2081", "x1"]  # two each of mu, phi and x1
    evaluation = Evaluation({name: Setting(str(number)) for number, name in enumerate(names)}, np.zeros(1))
    assert evaluation.of(Setting(f"[{' '.join(names)}]"))[0].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_frame_of_ticks_equals_one_at_a_time():
    text = "[sin(k) 1; 0 k] @ A + diag([k, 1])'"
    assert_allclose(value(text, range(5)), [value(text, [k])[0] for k in range(5)])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A * A", "ambiguous"),
        ("[1 2; 3]", "rows differ in length: 2 and 1"),
        ("A + [1, 2, 3]", "2 by 2 and a vector of 3"),
        ("0,5", "a decimal a point"),
        ("half = 1", "to compare, write =="),
        ("if(1, 2, 3)", "write where"),
        ("1 <", "a value is missing"),
        ("A(2, 1)", r"no indexing; row\(A, 2\)"),
        ("lamda", "did you mean 'lambda'"),
        ("a", "a -> b -> a"),
        ("sin(1, 2)", "takes 1 argument"),
        ("[1 2", "never closed"),
        ("zeros(1e6, 1e6)", "too large"),
        ("inv(ones(2, 2))", "no inverse"),
        ("(" * 200 + "1" + ")" * 200, "too deeply"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        value(text)


@pytest.mark.parametrize(
    "text", ["__import__(1)", "A.__class__", "open('x')", "lambda: 1", "[x for x in A]", "A[0]", "exec(1)", "f'{1}'"]
)
def test_python_is_not_run(text):
    with pytest.raises(InputError):
        value(text)
