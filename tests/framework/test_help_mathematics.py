"""From a docstring's plain text to TeX."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from estiflow.framework import Block
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.reference import explanation, markdown
from estiflow.framework.reference.paragraphs import Equations, Formula, Prose, Verbatim, paragraphs
from estiflow.framework.reference.tex import to_tex


def formulas(docstring):
    for each in paragraphs(docstring):
        cells = [each.spans] if isinstance(each, Prose) else [c for row in getattr(each, "rows", ()) for c in row]
        yield from (span for cell in cells for span in cell if isinstance(span, Formula))


def tight(tex):
    return re.sub(r"\\[ ,]| ", "", tex)


@pytest.mark.parametrize(
    ("text", "tex"),
    [
        ("K = P C' S^-1", r"K=PC^{\mathrm{T}}S^{-1}"),
        ("K = P @ C.T @ S**-1", r"K=PC^{\mathrm{T}}S^{-1}"),
        ("u_j = C_j' R_j^-1 y_j", r"u_{j}=C_{j}^{\mathrm{T}}R_{j}^{-1}y_{j}"),
        ("x-_j - x-", "x_{j}^{-}-x^{-}"),
        ("P(k|k-1)", "P(k|k-1)"),
        ("x_{k+1} = A x_k", "x_{k+1}=Ax_{k}"),
        ("x(k - tau1) ~ N(x0, P0^1/2)", r"x(k-\tau_{1})\sim\mathcal{N}(x_{0},P_{0}^{1/2})"),
        ("x^2/3", "x^{2}/3"),
        ("z_hat = sqrt(tr P_j)", r"\hat{z}=\sqrt{\operatorname{tr}P_{j}}"),
        ("theta_hat_i <= 1e-3", r"\hat{\theta}_{i}\leq1\cdot10^{-3}"),
        ("|w|^2 in Q^-1", r"\|w\|^{2}_{Q^{-1}}"),
        ("x' = f'(x)", r"x^{\prime}=f^{\prime}(x)"),
        ("dx/dt = to_bad * x", r"\dfrac{dx}{dt}=\mathrm{to\_bad}\cdotx"),
    ],
)
def test_a_formula_is_translated(text, tex):
    assert tight("".join(to_tex(text))) == tex


def test_every_built_in_equation_is_translated_whole_and_can_be_set():
    parts = set()
    for block in registry().built_in_blocks.values():
        found = list(paragraphs(explanation(block)))
        assert not [each for each in found if isinstance(each, Verbatim) and " = " in each.text], block
        for formula in formulas(explanation(block)):
            letters = [re.findall("[A-Z]", tex.replace(r"\mathrm{T}", "")) for tex in (formula.text, formula.tex)]
            assert letters[0] == letters[1], formula
            parts |= set(formula.parts)
    assert len(parts) > 150
    MathTextParser("path").parse(f"${' '.join(sorted(parts))}$")


@pytest.mark.parametrize(
    "text",
    [
        "estiflow run mine.yaml --set R=1",
        "K = np.linalg.solve(S, C @ P).T",
        ">>> x = 1",
        "filter: {type: mine, gain: 2}",
        "- the first point\n    - the second",
        "gain: the factor on x",
        "y = (a + b",
    ],
)
def test_what_is_no_equation_stays_as_it_is(text):
    assert list(paragraphs(f"Summary.\n\n    {text}"))[1] == Verbatim(text.replace("\n    ", "\n"))


def test_prose_gives_up_only_what_is_surely_mathematics():
    text = "A P_j may be singular, and a node i's x is 5% off. It costs $5 or $6 with `a = 1`, or $\\aleph_0$."
    assert [formula.tex for formula in formulas(text)] == ["P_{j}", r"\aleph_0"]


def test_an_ordinal_is_no_difference():
    assert [formula.tex for formula in formulas("Lags.\n\n    r_j = 0     in the j-th lag")] == ["r_{j} = 0"]


def test_a_plugins_equations_reach_the_page():
    class Leak(Block):
        """Forgets.

        x(k+1) = lambda x(k)     where it leaks
        y      = x
        """

    assert isinstance(list(paragraphs(explanation(Leak)))[1], Equations)
    lines = [r"x ( k + 1 ) & = \lambda x ( k ) & &\text{where it leaks} \\", "y & = x"]
    assert "\n".join(["", "$$", r"\begin{aligned}", *lines, r"\end{aligned}", "$$", ""]) in markdown([Leak])


@given(st.lists(st.sampled_from([*"xP_^'()[]{}|=-+,.$\\ \n", "    ", "\n\n    ", "sum", "sqrt(", "word", " = "])))
def test_any_docstring_gives_a_page(pieces):
    block = type("Odd", (Block,), {"__doc__": "Odd.\n\n    " + "".join(pieces) + "\n\nThe end."})
    assert "The end." in markdown([block])
