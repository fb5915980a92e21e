"""Past each limit the refusal names it, and comes before the memory is taken."""

import re
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estiflow.framework import InputError, check, limits, load, run
from estiflow.framework.expressions import cost
from support import CHECKOUT, build

MODEL = "{type: linear_model, A: 1, Q: 1, R: 1}"


@contextmanager
def within(megabytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "graph.yaml").write_text(f"estiflow: 1\nsteps: 100000\n{text}\n")
        return tmp_path / "graph.yaml"

    check(write(f"blocks: {{model: {MODEL}}}"))  # so that no import is counted as memory taken
    return write


def source(value):
    return f'blocks: {{source: {{type: expression, value: "{value}"}}}}'


def nonlinear(n, f):
    names = ", ".join(f"s{i}" for i in range(n))
    return f'blocks: {{model: {{type: nonlinear_model, states: "{names}", f: "{f}", Q: 1, R: 1}}}}'


def nested_subgraphs(depth, copies):
    inside = ["{" + ", ".join(f"b{copy}: {{type: s{level}}}" for copy in range(copies)) + "}" for level in range(depth)]
    levels = [f"  s{level}: {{blocks: {blocks}}}" for level, blocks in enumerate([f"{{m: {MODEL}}}", *inside])]
    return "\n".join(["subgraphs:", *levels, f"blocks: {{top: {{type: s{depth}}}}}"])


def doubling(first, double, times):
    lines = [f'  v{i + 1}: "{double.replace("v", f"v{i}")}"' for i in range(times)]
    return "\n".join(["variables:", f'  v0: "{first}"', *lines, source(f"v{times}")])


FANS = ", ".join(["a"] * 3000)
PAST_A_LIMIT = {
    "file size": ("#" * limits.GRAPH_FILE_BYTES, limits.GRAPH_FILE_BYTES),
    "nested lists": ("title: " + "[" * 100_000, limits.YAML_NESTING),
    "nested items": ("wires:\n" + "- " * 100_000, limits.YAML_NESTING),
    "nested subgraphs": (nested_subgraphs(40, 1), limits.YAML_NESTING),
    "wires in one line": (f"wires:\n  - {FANS} -> {FANS}", limits.WIRES),
    "brackets": (source("(" * 51 + "1" + ")" * 51), limits.EXPRESSION_NESTING),
    "a large matrix": (source("eye(1e9)"), limits.MATRIX_ENTRIES),
    "an empty large matrix": (source("zeros(0, 1e15)"), limits.MATRIX_ENTRIES),
    "a large product": (source("ones(1e5, 1) @ ones(1, 1e5)"), limits.MATRIX_ENTRIES),
    "a large sum": (source("ones(1e5, 1) + ones(1, 1e5)"), limits.MATRIX_ENTRIES),
    "a large diagonal": (source("diag(ones(1e5))"), limits.MATRIX_ENTRIES),
    "squaring variables": (doubling("[1 1]", "kron(v, v)", 40), limits.MATRIX_ENTRIES),
    "an implied covariance": (f'blocks: {{m: {MODEL[:-1]}, C: "ones(1e5, 1)"}}}}', limits.MATRIX_ENTRIES),
    "a costly power": (source("eye(1000)^1e15"), limits.EXPRESSION_OPERATIONS),
    "a costly formula": (nonlinear(1, "blkdiag(x, ones(300, 300))^2"), limits.EXPRESSION_OPERATIONS),
    "many states": (nonlinear(3000, "x"), limits.MATRIX_ENTRIES),
    "a large inverse of the state": (nonlinear(9, "inv(diag(x)) @ x"), 8),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_it_is_refused_in_little_memory(file, case):
    text, limit = PAST_A_LIMIT[case]
    path = file(text)
    with within(megabytes=20), pytest.raises(InputError, match=rf"graph\.yaml.*the limit is {limit:,}\b"):
        check(path)


# These take seconds to reach at their real size, so the tests lower them.
@pytest.mark.parametrize(
    ("name", "limit", "text"),
    [
        ("BLOCKS", 2, lambda n: "blocks:" + "".join(f"\n  m{i}: {MODEL}" for i in range(n))),
        ("BLOCKS", 50, lambda n: nested_subgraphs(1 if n <= 50 else 12, 5)),
        ("YAML_VALUES", 100, lambda n: f"blocks: {{source: {{type: expression, value: {[1] * (n - 13)}}}}}"),
        ("EXPRESSION_CHARACTERS", 500, lambda n: source("0." + "1" * (n - 2))),
        ("EXPRESSION_OPERATIONS", 5000, lambda n: source(f"ones({n - 1})")),
        ("FORMULA_OPERATIONS", 40, lambda n: nonlinear(n, "sin(x)")),
    ],
)
def test_a_limit_is_allowed_and_one_more_is_not(file, monkeypatch, name, limit, text):
    monkeypatch.setattr(limits, name, limit)
    check(file(text(limit)))
    with pytest.raises(InputError, match=f"the limit is {limit:,}"):
        check(file(text(limit + 1)))


def test_many_blocks_cannot_each_spend_a_values_allowance(file, monkeypatch):
    monkeypatch.setattr(limits, "GRAPH_OPERATIONS", 1_000_000)

    def graph(count):
        blocks = "".join(f"\n  b{i}: {{type: expression, value: costly}}" for i in range(count))
        return file(f"variables: {{costly: ones(1e4) @ ones(1e4)}}\nblocks:{blocks}")

    check(graph(5))
    with pytest.raises(InputError, match=r"block 'b\d+'.*together.*the limit is 1,000,000"):
        check(graph(100))
    check(graph(5))


@pytest.mark.parametrize(
    ("block", "size"),
    [("gaussian_noise, mean: zeros({})", 500), ("continuous_model, A: eye({}), Q: 1, R: 1, dt: 1", 150)],
)
def test_work_that_no_expression_shows_counts_too(file, monkeypatch, block, size):
    monkeypatch.setattr(limits, "GRAPH_OPERATIONS", 1_000_000)
    check(file(f"blocks: {{b: {{type: {block.format(50)}}}}}"))
    with pytest.raises(InputError, match=r"block 'b'.*together.*the limit is 1,000,000"):
        check(file(f"blocks: {{b: {{type: {block.format(size)}}}}}"))


@pytest.mark.parametrize("text", [source("1" + "+1" * 20_000), source("-" * 20_000 + "1"), source("A" + "'" * 20_000)])
def test_a_long_chain_is_refused_with_its_cure(file, text):
    with pytest.raises(InputError, match="too long a chain"):
        check(file(text))


def test_aliases_cannot_multiply_a_file(file):
    lines = [f"  v{i + 1}: &v{i + 1} [{', '.join([f'*v{i}'] * 9)}]" for i in range(30)]
    path = file("\n".join(["variables:", "  v0: &v0 [1, 1]", *lines, source("v30")]))
    with within(megabytes=5), pytest.raises(InputError, match=r"graph\.yaml:5: YAML aliases"):
        check(path)


def test_a_variable_named_many_times_is_worked_out_once(file):
    graph = load(file(doubling("1", "v + v", 60)))
    graph.record(value="source")
    assert run(graph, steps=1)["value"].item() == 2.0**60


def test_a_small_value_with_large_parts_is_worked_out_a_few_ticks_at_a_time(monkeypatch):
    monkeypatch.setattr(cost, "_ENTRIES_AT_ONCE", 100_000)
    graph = build({"source": ("expression", {"value": "(k * ones(5000)) @ ones(5000)"})}, [], value="source")
    run(graph, steps=1)
    with within(megabytes=10):  # all the ticks of a frame at once would take 160 MB
        result = run(graph, steps=4000)
    assert_allclose(result["value"].ravel(), 5000 * np.arange(4000))


def test_a_costly_value_is_checked_for_fewer_ticks_ahead(file):
    with pytest.raises(InputError, match="at k = 5000"):
        check(file(source("1/(k - 5000)")))
    check(file(source("1/(k - 5000) + (k * ones(1e5)) @ ones(1e5)")))


@pytest.mark.parametrize("size", [{"steps": 10**13}, {"steps": 10**8, "runs": 10**6}])
def test_a_recording_too_large_for_the_machine(size):
    graph = build({"noise": "gaussian_noise"}, [], noise="noise")
    run(graph, steps=1)
    with within(megabytes=20), pytest.raises(InputError, match=r"needs [\d,.]+ GB"):
        run(graph, **size)


def test_a_run_too_long_to_smooth():
    graph = build(
        {"model": ("linear_model", {"A": 1, "Q": 1, "R": 1}), "plant": "plant", "smoother": "kalman_smoother"},
        ["model -> plant, smoother", "plant.output -> smoother.packets"],
    )
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB"):
        run(graph, steps=10**13)


def test_real_use_is_well_inside_the_limits(file):
    A = np.random.default_rng(0).normal(size=(100, 100)) / 20
    check(file(f'variables: {{A: "{A.tolist()}"}}\n' + source("inv(eye(100) + A*sin(k))^8 @ A'")))


def test_the_docs_state_every_limit():
    stated = re.findall(r"\d[\d,]*\d", (CHECKOUT / "docs" / "limits.md").read_text())
    general = {name: limit for name, limit in vars(limits).items() if name.isupper() and not name.startswith("LOG_")}
    assert not {name for name, limit in general.items() if f"{limit:,}" not in stated}
