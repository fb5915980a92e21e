"""The Kalman, extended and unscented filters in C, against the graph and against known answers."""

import re
import subprocess

import numpy as np
import pytest
from c_support import compiled, fed, in_c_and_in_the_graph, largest_difference, lasting, needs_compiler, printed
from scipy.linalg import solve_discrete_are

from estiflow.blocks.export.translation import _IN_SINGLE
from estiflow.blocks.filters.reception import gate
from estiflow.blocks.models import expected_outputs
from estiflow.blocks.models.formulas import flow
from estiflow.blocks.numerics import outliers
from estiflow.framework import EstiflowWarning, InputError, export, load
from estiflow.plugins.nonlinear import linearise
from support import build, write_log

pytestmark = needs_compiler

LINEAR = {"A": "[0.95 0.2; -0.2 0.9]", "C": "[1 0; 1 1; 0 2]", "Q": 0.1, "R": "[1 0.3 0; 0.3 2 0.1; 0 0.1 0.5]"}
PENDULUM = {
    "states": "angle, rate", "known_inputs": "push", "Q": 0.01, "R": 0.05, "x0": [3, 0], "angles": [1],
    "f": "[rate, push - sin(angle) - where(rate > 0, 0.1, 0.2)*abs(rate)*rate]",
    "h": "[atan2(sin(angle), cos(angle)), max(rate, -1) + push/3 + sin(k)]",
}  # fmt: skip


def driven(model, filter="kalman_filter", link=("gain", {"gain": 1}), **settings):
    """Each output is lost by itself, and the plant has a control input if its model takes one."""
    has_input = {"G", "known_inputs"} & model[1].keys()
    blocks = {
        "model": model, "plant": "plant", "link": link, "filter": (filter, settings),
        "loss": ("bernoulli_loss", {"probability": 0.3, "each": "component"}),
        **({"u": ("expression", {"value": "sin(k/5)"})} if has_input else {}),
    }  # fmt: skip
    wires = ["model -> plant.model, filter.model", "plant.output -> link", "link -> loss", "loss -> filter.packets"]
    graph = build(blocks, wires + ["u -> plant.input, filter.input"] * bool(has_input))
    return lasting(120, graph), ["loss", *["u"] * bool(has_input)]


def on_a_log(tmp_path, rows, filter="kalman_filter", **model):
    model = "linear_model", {"A": 1, "Q": 1, "R": 1} | model
    log = "log_file", {"file": write_log(tmp_path / "y.csv", rows)}
    return build({"model": model, "log": log, "filter": filter}, ["model -> filter.model", "log -> filter.packets"])


CASES = {
    "an input, feed-through, correlated noise and a first sample that is skipped": (
        ("stochastic_model", {"A": LINEAR["A"], "C": LINEAR["C"], "G": "[0; 1]", "feedthrough": "[1; 0; 2]", "W": 0.3,
                              "B": "[1 0 0 0; 0 1 0 0]", "D": "[0.5 1 0 0; 0 0.2 1 0; 0 0 0 1]"}),
        {"skip_first": True},
    ),
    "delays and bounded noise": (
        ("bounded_model", {"A": LINEAR["A"], "C": LINEAR["C"], "S": 0.1, "R": 1, "E": 0.05, "tau1": 2}), {},
    ),
    "matrices that use k, and a gate": (
        ("linear_model", LINEAR | {"A": "[0.9 0.2*sin(k); -0.2 0.9]", "Q": "0.1 + k/100", "R": "1 + cos(k)/2",
                                   "G": "where(k > 50, 1, 0) * [0; 1]"}),  # zero at first
        {"gate": 1.5, "patience": 2},
    ),
    "a quantiser": (
        ("continuous_model", LINEAR | {"A": "[0 1; -4 -0.4]", "dt": 0.1}), {"link": ("quantiser", {"step": 0.7})},
    ),
    "extended, with angles and a gate": (
        ("nonlinear_model", PENDULUM | {"dt": 0.1}), {"filter": "extended_kalman_filter", "gate": 2},
    ),
    "unscented, in continuous time": (
        ("nonlinear_model", PENDULUM | {"dt": 0.1, "continuous": True, "R": "0.05 + k/1000"}),
        {"filter": "unscented_kalman_filter"},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_it_matches_the_graph(case, tmp_path):
    model, settings = CASES[case]
    graph, wires = driven(model, **settings)
    assert largest_difference(*in_c_and_in_the_graph(graph, "filter", tmp_path, *wires)) < 1e-9


@pytest.mark.parametrize(("example", "packets"), [("irregular-log", "log"), ("uwb", None)])
def test_it_steps_from_stamp_to_stamp(example, packets, tmp_path):
    graph = load(example)
    packets = packets or next(str(x.source) for x in graph._document.wires if str(x.target) == "filter.packets")
    found, expected = in_c_and_in_the_graph(graph, "filter", tmp_path, packets, stamps=True, steps=300)
    assert largest_difference(found, expected) < 1e-9
    cells = "nan," * int(re.search(r"MEASUREMENTS (\d+)", (tmp_path / "filter.h").read_text())[1])
    backwards = fed(tmp_path / "program", f"{cells}5\n{cells}5\n{cells}4\n")
    assert (backwards.returncode, len(backwards.stdout.splitlines())) == (1, 2)


@pytest.mark.parametrize("single", [False, True])
def test_known_answers(single, tmp_path):
    """Four problems side by side: part of a sample missing, a gap, a vague prior, and two sensors of one state."""
    rows, nan = [[2, np.nan, 2, 1, 2, 4], [np.nan, np.nan, np.nan, 3, np.nan, np.nan]], np.nan
    rows.append([nan, nan, 2, nan, nan, nan])
    graph = on_a_log(
        tmp_path, rows, A="eye(5)", C=np.eye(5)[[0, 1, 2, 3, 4, 4]], Q=[0, 0, 1, 0, 0], P0=[1, 1, 1, 1e16, 1]
    )
    export(graph, "c", tmp_path / "c", single=single)
    found = printed(compiled(tmp_path / "c"), rows)
    x, P = found[:, :5], found[:, 5:].reshape(3, 5, 5)
    tolerance = {"rtol": 1e-6 if single else 1e-14}
    np.testing.assert_allclose(x[:, 2], [1, 1, 12 / 7], **tolerance)
    np.testing.assert_allclose(x[2], [1, 0, 12 / 7, 2, 2], **tolerance)
    np.testing.assert_allclose(P[2], np.diag([0.5, 1, 5 / 7, 0.5, 1 / 3]), **tolerance)


def test_single_precision_has_no_double_and_stays_a_covariance_for_a_million_steps(tmp_path):
    A = np.eye(6) + 0.01 * np.eye(6, k=2)
    graph = on_a_log(tmp_path, np.zeros((2, 2)), A=A, C=np.eye(2, 6), Q=[0, 0, 0, 0, 1e-6, 1e-6], R=1e-4, P0=1e8)
    export(graph, "c", folder := tmp_path / "c", single=True)
    (folder / "main.c").write_text(
        '#include <stdio.h>\n#include "filter.h"\nint main(void) {\n'
        "static filter_state s; const float y[2] = {1, -1}; filter_init(&s);\n"
        "for (long k = 0; k < 1000000; k++) { if (filter_step(&s, y)) { return 1; } }\n"
        'for (int i = 0; i < 36; i++) { printf("%.9g%s", (double)s.P[i / 6][i % 6], i < 35 ? "," : "\\n"); }\n'
        "return 0; }\n"
    )
    P = printed(compiled(folder, "-O2"), [0]).reshape(6, 6)
    C, R = np.eye(2, 6), 1e-4 * np.eye(2)
    before = solve_discrete_are(A.T, C.T, np.diag([0, 0, 0, 0, 1e-6, 1e-6]), R)
    steady = before - before @ C.T @ np.linalg.solve(C @ before @ C.T + R, C @ before)
    assert np.array_equal(P, P.T)
    assert np.linalg.eigvalsh(P).min() > 0
    np.testing.assert_allclose(P, steady, rtol=2e-3, atol=1e-12)
    assert not any("double" in (folder / name).read_text() for name in ("filter.c", "filter.h"))


def test_single_precision_follows_the_unscented_filter_and_its_stack_is_as_stated(tmp_path):
    flags = ["-fstack-usage", "-dumpdir", f"{tmp_path}/"] if b"Free Software" in _version() else []
    found, expected = in_c_and_in_the_graph(load("radar"), "unscented", tmp_path, "link", single=True, flags=flags)
    assert 1e-9 < largest_difference(found, expected) < 1e-4
    stated = re.search(r"at most ([\d,]+) bytes of stack", (tmp_path / "unscented.h").read_text().replace("\n *", ""))
    for report in tmp_path.glob("*unscented.su"):
        frames = dict(re.findall(r"(\w+)\t(\d+)\t", report.read_text()))
        chain = ("unscented_step", "update_linearised_recursion", "update_covariance", "ldl")
        assert 500 < sum(int(frames[name]) for name in chain) <= int(stated[1].replace(",", ""))


def _version():
    return subprocess.run(["cc", "--version"], capture_output=True).stdout


def test_the_constants_that_single_precision_replaces_are_still_the_kernels():
    kernels = flow, expected_outputs, gate, outliers, linearise
    assert all(any(hasattr(each, name) for each in kernels) for name in _IN_SINGLE)


def test_the_program_names_a_bad_line_and_an_overflow_stops_it(tmp_path):
    export(on_a_log(tmp_path, [[1, 2]], A=10, C="[1; 1]"), "c", tmp_path / "c")
    program = compiled(tmp_path / "c")
    as_saved = fed(program, f"\ufeff 2 , 4.{'0' * 5000}\r\n\r\n,NaN")
    assert [line.split(",")[0] for line in as_saved.stdout.splitlines()] == ["2", "20"]
    for text, status in (
        ("1,2\n1\n", 2),
        ("1,2\n1,2,3\n", 2),
        ("1,2\n1,x\n", 2),
        ("1,2\n1;2\n", 2),
        (f"1,2\n1,2{' ' * 10**5}3,4\n", 2),
        ("1,2\ninf,1\n", 1),
    ):
        done = fed(program, text)
        assert (done.returncode, done.stderr[:7], len(done.stdout.splitlines())) == (status, "line 2:", 1)
    overflow = fed(program, "nan,nan\n" * 1000)
    assert (overflow.returncode, overflow.stderr) == (1, "line 156: the filter failed\n")


def test_tables_end_with_the_graphs_run(tmp_path):
    with pytest.warns(EstiflowWarning, match="stops after 3 steps"):
        export(on_a_log(tmp_path, [1, 2, 3], R="where(k > 100, 9, 1)"), "c", tmp_path / "c")
    done = fed(compiled(tmp_path / "c"), "1\n" * 4)
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 3)
    assert "tables" in done.stderr


def test_stamps_with_a_matrix_that_uses_k_are_refused(tmp_path):
    graph = load("irregular-log")
    graph.set("model.R", "where(k > 50, 5, 1)")
    with pytest.raises(InputError, match="its model follows time stamps, and R uses k"):
        export(graph, "c", tmp_path / "refused", block="filter")


def test_two_filters_live_in_one_firmware(tmp_path):
    graph, folder = on_a_log(tmp_path, [1]), tmp_path / "c"
    export(graph, "c", folder, prefix="slow")
    graph.set("model.R", 3)
    export(graph, "c", folder, prefix="fast", single=True)
    (folder / "main.c").write_text(
        '#include <stdio.h>\n#include "slow.h"\n#include "fast.h"\nint main(void) {\n'
        "slow_state a, b; fast_state c; const double two = 2, six = 6; const float four = 4;\n"
        "slow_init(&a); slow_init(&b); fast_init(&c); slow_step(&a, &two); slow_step(&b, &six); fast_step(&c, &four);\n"
        'printf("%g,%g,%g\\n", a.x[0], b.x[0], (double)c.x[0]); return 0; }\n'
    )
    assert printed(compiled(folder), [0]).tolist() == [[1, 3, 1]]
