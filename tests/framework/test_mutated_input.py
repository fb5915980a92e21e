"""Damaged expressions and graph files give a result or an `InputError`: never a traceback or a hang."""

import random
import re
import signal
from collections import Counter
from contextlib import contextmanager

import pytest

from estiflow.framework import InputError, check
from estiflow.framework.expressions.functions import FUNCTIONS
from support import build

pytestmark = pytest.mark.filterwarnings("ignore::estiflow.framework.EstiflowWarning")

NUMBERS = ["0", "-1", "0.5", "3", "1e3", "1e9", "1e18", "1e308", "1e-320", "9" * 400, "nan", "inf", "k", "1/0", "[]"]
ARITHMETIC = [*"+-*/@^'()[],; \n.", "**", ".*", ".T", "A", "x", "a", "\u00b2", "\u0663", "\x00", "\ud800", "\u2212"]
ARITHMETIC += ["eye(0)", "zeros(0, 3)", "ones(2, 1)", "[[[1]]]", "[A, A]", "[[A, A], [A, A]]", *FUNCTIONS]
YAML = [*"{}[],:-#&*!|>%?'\"\t\r\n\x00\x85\ufeff", "  ", "~", "->", "<<: ", "&a ", "*a", "!!python/none ", "---\n"]
YAML += ['"\\ud800"', '"\\0"', "%YAML 1.3\n", "null", "report", "type", "..", "~nobody/"]

EXPRESSIONS = [
    "[0.2*sin(0.05*pi*k) 0.5; 0.6 -0.8]",
    "inv(A' @ A + eye(2))^2 .* ones(2, 2)",
    "blkdiag(kron([[1]], diag([2])), max(k, 1)) / 3",
    "[zeros(1, 1) 1; diag(A)]**2",
]
FORMULAS = ["[a + sin(b)/2, atan2(a, b)^2]", "inv([a 1; k b]) @ x", "(A*a)^2 @ diag(x) @ [1, 2]"]

GRAPH = """estiflow: 1
title: Every key
steps: 20
runs: 2
seed: 3
variables:
  A: "[1 0.1; 0 0.9*cos(k)]"
  p: 0.3
sliders: {p: [0, 1]}
subgraphs:
  link:
    parameters: {chance: 0.1}
    blocks:
      in: {type: inlet}
      loss: {type: bernoulli_loss, probability: chance/2}
      out: {type: outlet}
    wires: [in -> loss -> out]
blocks:
  model: {type: linear_model, A: A, G: [0, 1], Q: [1, 2], R: 0.5, period: 1}
  plant: {type: plant}
  slow: {type: sampler, period: 2}
  radio: {type: link, chance: p}
  filter: {type: kalman_filter, skip_first: true}
  parts: {type: estimate_parts}
  control: {type: gain, gain: [-1, -1.5]}
  log: {type: log_file, file: y.csv, columns: y}
  scope: {type: estimate_scope, components: [1, 2], show: both}
wires:
  - model -> plant, filter
  - plant.output -> slow
  - slow -> radio -> filter -> parts -> control
  - control -> plant.input, filter.input
  - plant.state -> scope.truth
  - filter -> scope
record: {estimate: filter, likelihood: filter.report}
bypassed: [slow]
notes: {why: Just a test}
layout: {model: [80, 40]}
"""


def mutated(text, pieces, chance):
    """The text with up to three of its words or signs dropped, replaced, repeated or joined by another."""
    tokens = re.findall(r"[\d.]+|\w+|\s+|.", text)
    for _ in range(chance.choice([1, 1, 2, 3])):
        at, kind = chance.randrange(len(tokens)), chance.randrange(7)
        piece = chance.choice(chance.choice([pieces, NUMBERS, tokens]))
        if kind == 0:
            tokens[at] = ""
        elif kind == 1:
            tokens[at] = piece
        elif kind == 2:
            tokens.insert(at, piece)
        elif kind == 3:
            tokens[at:at] = tokens[at : at + chance.randrange(1, 12)] * chance.choice([1, 2, 60])
        else:  # like for like, which gets past the syntax
            alike = [token for token in [*tokens, *pieces] if token.isidentifier()] if kind == 4 else NUMBERS
            fits = str.isalpha if kind == 4 else str.isdigit
            tokens[chance.choice([i for i, token in enumerate(tokens) if fits(token[:1])] or [at])] = chance.choice(
                alike
            )
    return "".join(tokens)


class Hang(BaseException):
    pass


@contextmanager
def processor_seconds(seconds):
    def give_up(*_):
        raise Hang

    if not hasattr(signal, "setitimer"):
        pytest.skip("this system has no timer to catch a hang")
    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def outcome(graph, text):
    try:
        with processor_seconds(30):
            check(graph)
    except InputError as error:
        assert 0 < len(str(error)) < 1500, text
        return "refused"
    except (Exception, Hang) as error:
        error.add_note(f"The input was {text!r}")
        raise
    return "accepted"


def expression_graph(tmp_path, text):
    graph = build({"model": ("linear_model", {"A": text, "Q": 1, "R": 1})}, [])
    return with_steps(tmp_path, graph)


def formula_graph(tmp_path, text):
    model = ("nonlinear_model", {"states": "a, b", "f": text, "Q": 1, "R": 1})
    blocks = {"model": model, "plant": "nonlinear_plant", "filter": "extended_kalman_filter"}
    return with_steps(tmp_path, build(blocks, ["model -> plant, filter", "plant.output -> filter.packets"]))


def with_steps(tmp_path, graph):
    graph.define(A="[1 2; 3 4]")
    graph.add("clock", "log_file", file=tmp_path / "y.csv")
    return graph


def graph_file(tmp_path, text):
    (tmp_path / "graph.yaml").write_bytes(text.encode(errors="surrogatepass"))
    return tmp_path / "graph.yaml"


CASES = {
    "expressions": (expression_graph, EXPRESSIONS, ARITHMETIC, 1200),
    "formulas": (formula_graph, FORMULAS, ARITHMETIC, 400),
    "graph files": (graph_file, [GRAPH], YAML, 300),
}


@pytest.mark.parametrize("case", CASES)
def test_mutated_input_is_accepted_or_refused(tmp_path, case):
    make, sound, pieces, count = CASES[case]
    (tmp_path / "y.csv").write_text("y\n" + "1\n" * 20)
    assert {outcome(make(tmp_path, text), text) for text in sound} == {"accepted"}
    chance = random.Random(0)
    texts = (mutated(chance.choice(sound), pieces, chance) for _ in range(count))
    outcomes = Counter(outcome(make(tmp_path, text), text) for text in texts)
    assert min(outcomes["accepted"], outcomes["refused"]) > count / 20  # the damage is neither all fatal nor all idle
