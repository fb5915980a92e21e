"""Filters that are written for one sample, in C, and those that are refused."""

from pathlib import Path

import pytest
from c_support import compiled, fed, in_c_and_in_the_graph, largest_difference, lasting, needs_compiler
from plugging import own_folder_and_plugins, tracking, write_plugin  # noqa: F401

from estiflow.framework import EstiflowWarning, InputError, export, load, load_plugin
from support import build

PLUGINS = """
import math
from collections import deque


class Everything(GaussianFilter):
    '''A branch, a window that grows, a mode, silence, indices that depend on the data, and a further input.'''

    inputs = {**GaussianFilter.inputs, "quality": Input(SignalPort, optional=True)}

    def reset(self):
        self.window, self.mode, self.sent, self.count = deque([0.0], maxlen=2), "calm", np.zeros(3), 0

    def update(self, belief, y, model, quality):
        C, P = model.C, belief.P
        self.sent[model.arrived], self.count = y, self.count + 1
        e, S = y - C @ belief.x, C @ P @ C.T + model.R * (2 + quality[0])
        distance = math.sqrt(e @ np.linalg.solve(S, e))
        self.window.append(distance)
        if sum(self.window) > 2.5:
            S = S * (1.5 if self.mode == "calm" else 1 + np.median(np.abs(self.sent)) + self.count % 3)
        K = np.linalg.inv(np.linalg.cholesky(S)) @ C @ P
        K = np.linalg.solve(np.linalg.cholesky(S).T, K).T * (1 - 0.01 * np.array([1.0, 2, 3])[np.argmax(self.sent)])
        return Gaussian(belief.x + K @ e, P - K @ S @ K.T / (1 + abs(np.linalg.det(S)) / 1e3))

    @on_silence
    def stay_near(self, belief, model):
        self.mode, R = "alert", model.R + 30 * np.eye(len(model.R))
        return kalman_update(belief, self.sent[~model.arrived], model._replace(R=R))[0]


class Iterating(GaussianFilter):
    def update(self, belief, y, model):
        weight = 1.0
        for _ in range(3):
            found = kalman_update(belief, y, model._replace(R=model.R / weight))[0]
            weight, before = 1 / (1 + np.sum((y - model.C @ found.x) ** 2) / 9), weight
            if abs(weight - before) < 0.01:
                break
        return found


class Forgetting(GaussianFilter):
    def predict(self, belief, model):
        return Gaussian(model.A @ belief.x, 1.02 * model.A @ belief.P @ model.A.T + model.B @ model.Q @ model.B.T)


class Rooted(SampleFilter):
    '''Its answer depends on which square root of the noise it is given, as a zonotope's does.'''

    outputs = {"estimate": Output(EllipsoidPort)}

    def initial(self, prior):
        return prior

    def predict(self, belief, model):
        return Ellipsoid(model.A @ belief.x + model.W[:, 0], belief.P + model.Q)

    def update(self, belief, y, model):
        return belief


class Damping(Block):
    inputs, outputs = {"model": Input(SystemPort)}, {"model": Output(SystemPort)}

    def describe(self, wiring):
        model = wiring.one("model", SystemPort)
        return {"model": model.changed(A=model.A.map(lambda A: 0.9 * A))}

    def process(self, frame):
        pass


class Catching(GaussianFilter):
    floor: float = parameter(0.25, help="The scale if there is no other")

    def update(self, belief, y, model):
        root, scale = np.linalg.inv(belief.P), self.floor
        try:
            root = np.linalg.cholesky(belief.P)
            root = 2 * root
            scale = math.sqrt(y[0])
        except ValueError:
            pass
        return Gaussian(belief.x + scale * root[0], belief.P)


class Bounding(EllipsoidFilter):
    pass


class Smoothing(SampleBlock):
    inputs = {"packets": Input(PacketPort)}
    outputs = {"estimate": Output(GaussianPort)}

    def describe(self, wiring):
        return {"estimate": GaussianPort(size=3)}

    def reset(self):
        self.x = np.zeros(3)

    def step(self, packets):
        self.x = np.where(packets.arrived, 0.8 * self.x + 0.2 * packets.y, self.x)
        return Gaussian(self.x, np.eye(3) / (1 + self.k))


class Complaining(GaussianFilter):
    def update(self, belief, y, model):
        if y[0] > 100:
            raise ValueError(f"{y[0]} is absurd")
        if y[0] > 10:
            self.warn(f"{y[0]:.1f} is large")
        return super().update(belief, y, model)


class Rare(GaussianFilter):
    def update(self, belief, y, model):
        if y[0] > 1e6:
            return Gaussian(belief.x, np.linalg.eigh(belief.P)[1])
        return belief


class Dithering(GaussianFilter):
    def update(self, belief, y, model):
        return super().update(belief, y + self.random.normal(), model)


class Hoarding(GaussianFilter):
    def reset(self):
        self.seen = []

    def update(self, belief, y, model):
        self.seen.append(y[0])
        return belief
"""
THREE = {"C": "[1 0; 1 1; 0 2]", "R": "[1 0.3 0; 0.3 2 0.1; 0 0.1 0.5]"}
LOSS = "bernoulli_loss", {"probability": 0.4, "each": "component"}


def plug(*names):
    """Only these classes, since loading them all would take longer than many a test."""
    head, *classes = PLUGINS.split("\n\n\nclass ")
    wanted = [each for each in classes if each.partition("(")[0].lower() in names]
    if wanted:
        load_plugin(write_plugin(Path("mine.py"), "\n\n\nclass ".join([head, *wanted])))


def differs_by(graph, tmp_path, *wires, block="filter", **options):
    return largest_difference(*in_c_and_in_the_graph(lasting(150, graph), block, tmp_path / "c", *wires, **options))


@needs_compiler
def test_branches_state_and_every_pattern_of_missing_rows(tmp_path):
    plug("everything")
    graph = tracking("everything", LOSS, **THREE)
    graph.add("quality", "expression", value="sin(k)")
    graph.connect("quality", "filter.quality")
    assert differs_by(graph, tmp_path, "link", "quality") < 1e-9
    assert "/* mine.py:" in (tmp_path / "c" / "filter.c").read_text()


@needs_compiler
def test_a_loop_that_ends_by_the_data_behind_a_gate_with_an_input_and_a_matrix_that_uses_k(tmp_path):
    plug("iterating")
    graph = tracking(("iterating", {"gate": 2}), LOSS, **THREE, G="[0; 1]", Q="0.1 + k/1000")
    graph.add("u", "expression", value="sin(k)")
    graph.connect("u", "plant.input", "filter.input")
    assert differs_by(graph, tmp_path, "link", "u") < 1e-9


def on_stamps(tmp_path, filter, between=None):
    (log := tmp_path / "log.csv").write_text("t,y\n0,1\n0.3,2\n0.35,\n1.5,0\n1.51,1\n4,3\n")
    model = "continuous_model", {"A": "[0 1; -1 -0.5]", "C": "[1 0]", "Q": "[1 0.5; 0.5 2]", "R": 4}
    blocks = {"model": model, "log": ("log_file", {"file": log, "time": "t"}), "filter": filter}
    wires = ["model -> between", "between -> filter.model"] if between else ["model -> filter.model"]
    return build(blocks | ({"between": between} if between else {}), [*wires, "log -> filter.packets"])


@needs_compiler
@pytest.mark.parametrize("filter", ["forgetting", ("rooted", {"confidence": 0.99})])
def test_a_plugin_steps_from_stamp_to_stamp_with_the_graphs_own_noise_and_its_root(filter, tmp_path):
    plug("forgetting", "rooted")
    graph = on_stamps(tmp_path, filter)
    assert largest_difference(*in_c_and_in_the_graph(graph, "filter", tmp_path / "c", "log", stamps=True)) < 1e-9


def test_a_model_that_was_changed_after_it_was_sampled_is_refused(tmp_path):
    plug("damping")
    with pytest.raises(InputError, match="the filter does not take it as it is sampled"):
        export(on_stamps(tmp_path, "kalman_filter", between="damping"), "c", tmp_path / "c")


def test_the_export_warns_of_an_error_that_only_the_graph_can_catch(tmp_path):
    plug("catching")
    with pytest.warns(EstiflowWarning) as caught:
        export(lasting(5, tracking("catching", C="[1 0]")), "c", tmp_path / "c")
    lines = [str(each.message).rpartition(": ")[2] for each in caught if "catches an error" in str(each.message)]
    assert lines == ["root = np.linalg.cholesky(belief.P))", "scale = math.sqrt(y[0]))"]
    assert " *   floor: 0.25\n" in (tmp_path / "c" / "filter.h").read_text()  # a default is built in too


@needs_compiler
def test_an_ellipsoid_and_a_block_with_no_model(tmp_path):
    plug("bounding", "smoothing")
    graph = tracking("kalman_filter", LOSS, **THREE)
    graph.add("bounding", "bounding", confidence=0.999)
    graph.add("smoothing", "smoothing")
    graph.connect("model", "bounding.model")
    graph.connect("link", "bounding.packets", "smoothing")
    for block in ("bounding", "smoothing"):
        assert differs_by(graph, tmp_path / block, "link", block=block) < 1e-9


@needs_compiler
@pytest.mark.parametrize(("example", "block"), [("imm", "imm"), ("zonotopes", "zonotope")])
def test_the_built_in_plugins(example, block, tmp_path):
    graph = load(example)
    wires = [x for x in graph._document.wires if x.target.block == block and "model" not in str(x)]
    packets = next(str(x.source) for x in wires if graph._document.blocks[x.source.block].type_name[-5:] != "model")
    assert differs_by(graph, tmp_path, packets, block=block) < 1e-9


@needs_compiler
def test_a_warning_and_an_error_become_statuses(tmp_path):
    plug("complaining")
    export(tracking("complaining", C="[1 0]"), "c", tmp_path / "c")
    done = fed(compiled(tmp_path / "c"), "1\n20\n1\n200\n1\n")
    assert (done.returncode, len(done.stdout.splitlines())) == (1, 3)
    assert done.stderr == "line 2: the filter gave a warning\nline 4: the filter failed\n"
    blank = fed(tmp_path / "c" / "program", "1\n\n1\n")  # a log of one column would have a missing sample here
    assert (blank.returncode, len(blank.stdout.splitlines()), blank.stderr[:15]) == (0, 2, "line 2: skipped")


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("rare", r"it calls `eigh`, which only Python can do \(.*mine.py, line \d+: return Gaussian"),
        ("dithering", "it draws random numbers"),
        ("hoarding", "what it keeps on self takes too many forms; keep arrays of a fixed size"),
        ("particle_filter", "covers only kalman_filter, extended_kalman_filter, unscented_kalman_filter, and a"),
        ("kalman_smoother", "it needs the whole run"),
        (("kalman_filter", {"copies": 2}), "several copies"),
    ],
)
def test_a_filter_is_refused_with_the_reason(kind, reason, tmp_path):
    plug(kind)
    with pytest.raises(InputError, match=f"block 'filter': it cannot be exported to C, because .*{reason}"):
        export(lasting(5, tracking(kind, C="[1 0]")), "c", tmp_path / "c")
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("example", "block", "reason"),
    [
        ("late-packets", "optimal", "it goes back for late packets"),
        ("event-triggered", "filter", "set `use_silence` to false"),
        ("critical-loss", "kalman", "turn off the plant's `recentre`"),
        ("radar", "plant", "it is not a filter, so it cannot be exported to C; the graph's filters are extended, "),
        ("radar", "unscentd", "did you mean 'unscented'"),
        ("radar", None, "say which filter with --block: extended, unscented$"),
    ],
)
def test_what_only_a_graph_can_do_is_refused_by_name(example, block, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        export(example, "c", tmp_path / "c", block=block)


def test_single_precision_says_what_a_float_cannot_hold(tmp_path):
    with pytest.warns(EstiflowWarning, match=r"a float holds y\[0\] only to 1, beside a noise of 0.7"):
        export(lasting(5, tracking(C="[1 0]", x0=[1e7, 0])), "c", tmp_path / "c", single=True)
    with pytest.raises(InputError, match="P0 has a variance outside"):
        export(lasting(5, tracking(P0=1e40)), "c", tmp_path / "c", single=True)
    with pytest.raises(InputError, match="raise alpha"):
        export(lasting(5, tracking(("unscented_kalman_filter", {"alpha": 1e-3}))), "c", tmp_path / "c", single=True)
