import re

import numpy as np
import pytest
from plugging import own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import Channel, EllipsoidFilter, GaussianFilter, check_block
from estiflow.framework import Block, Ellipsoid, Gaussian, Input, InputError, Output, PacketPort, SignalPort
from estiflow.framework.catalogue.registry import registry
from estiflow.framework.graph.graph import document_of
from support import build, write_log

pytestmark = pytest.mark.filterwarnings("ignore:check_block has remarks")
BUILT_IN = [
    name
    for name, kind in registry().blocks.items()
    if kind.__module__.startswith("estiflow.") and not kind.live and kind.open is Block.open
]
SLOW_NOISE = "gaussian_noise", {"mean": [0, 0], "period": 2}


def surroundings(name, folder):
    """For the blocks that the check's own graphs cannot suit."""
    log = {"file": write_log(folder / "log.csv", np.where(np.arange(30) % 4, np.arange(30), np.nan))}
    if name in ("log_file", "logged_loss"):
        return {"parameters": log}
    if name in ("upsample", "unstack"):
        return {"graph": build({"noise": SLOW_NOISE, "block": name}, ["noise -> block"])}
    if name == "remote_estimator":
        return {"graph": "smart-sensor", "truth": "plant.state", "runs": 50}
    if name == "hinf_filter":
        return {"graph": "hinf-slots", "truth": "plant.state"}
    return {}


def example_with(name):
    examples = sorted(registry().examples)
    return next((each for each in examples if name in {e.type_name for e in document_of(each).blocks.values()}), None)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_block_conforms(name, tmp_path):
    try:
        check_block(name, **surroundings(name, tmp_path))
    except (AssertionError, InputError) as error:
        unsuited = isinstance(error, InputError) or re.search("cannot be run with|warned in every graph", str(error))
        if not (unsuited and example_with(name)):
            raise
        check_block(name, graph=example_with(name), truth="plant.state", runs=50)


class Passing(Block):
    inputs = {"input": Input(SignalPort)}
    outputs = {"output": Output(SignalPort)}

    def describe(self, wiring):
        return {"output": SignalPort(shape=wiring.one("input", SignalPort).shape)}

    def process(self, frame):
        frame["output"][...] = self.change(frame["input"])

    def change(self, signal):
        return signal


class Unseeded(Passing):
    def change(self, signal):
        return signal + np.random.default_rng().normal()


class Peeking(Passing):
    def change(self, signal):
        return np.concatenate([signal[:, 1:], signal[:, -1:]], axis=1)


class Forgetful(Passing):
    def change(self, signal):
        return signal.cumsum(axis=1)


class Mixing(Passing):
    def change(self, signal):
        return signal - signal.mean(axis=0)


class Scribbling(Passing):
    def change(self, signal):
        signal *= 2
        return signal


class Idle(Passing):
    def process(self, frame):
        pass


class Hasty(Passing):
    def prepare(self, frame):
        frame["output"][...] = frame["input"]
        return lambda first, last: None


class Unmerged(Passing):
    def change(self, signal):
        self.last = float(signal[:, -1].mean())
        return signal

    def report(self):
        return {"last": self.last}


class Trusting(Block):
    inputs = {"input": Input(PacketPort)}
    outputs = {"output": Output(SignalPort)}

    def describe(self, wiring):
        return {"output": SignalPort(shape=(wiring.one("input", PacketPort).size,))}

    def process(self, frame):
        frame["output"][...] = frame["input"].y


class SharedMemory(Channel):
    seen = []

    def transmit(self, packet):
        self.seen.append(packet)
        return self.seen[len(self.seen) // 2]


class Bold(GaussianFilter):
    def predict(self, belief, model):
        return super().predict(belief, model._replace(Q=0.7 * model.Q))


class BoldInOneState(GaussianFilter):
    def predict(self, belief, model):
        x, P = super().predict(belief, model)
        scale = np.diag([1.5, 1.5, 0.85])
        return Gaussian(x, scale @ P @ scale)


class Excuses(GaussianFilter):
    def reset(self):
        self.warn("do not trust me")


class Tight(EllipsoidFilter):
    def predict(self, belief, model):
        A, B = model.A, model.B
        return Ellipsoid(A @ belief.x, A @ belief.P @ A.T + B @ model.S @ B.T)

    def update(self, belief, y, model):
        return belief


@pytest.mark.parametrize(
    ("block", "fault"),
    [
        (Unseeded, "repeatability"),
        (SharedMemory, "repeatability"),
        (Peeking, "future samples"),
        (Forgetful, "frame size: .* differs at tick 1"),
        (Mixing, "runs"),
        (Scribbling, "running: .*wrote to one of its inputs"),
        (Idle, "running: .*not a number"),
        (Hasty, "feedback"),
        (Unmerged, "batches: .*its report's last differs"),
        (Trusting, "running: .*not a number .with components lost"),
        (Bold, "consistency: 'estimate' is overconfident"),
        (BoldInOneState, "consistency: .* of state 3"),
        (Excuses, "consistency: it warned in every graph"),
        (Tight, "consistency: the state is outside the ellipsoid"),
    ],
)
def test_each_kind_of_fault_is_found(block, fault):
    with pytest.raises(AssertionError, match=f"\n- {fault}"):
        check_block(block)
    assert block.type_name not in registry().blocks


def test_consistency_can_be_judged_in_the_authors_own_graph():
    graph = tracking(Bold)
    with pytest.raises(AssertionError, match=r"overconfident.*the graph's block 'filter'"):
        check_block(Bold, graph=graph, truth="plant.state")


def test_a_filter_that_ignores_its_measurements_is_remarked_on_and_a_sound_one_is_not(recwarn):
    class Sound(GaussianFilter):
        pass

    class Deaf(GaussianFilter):
        def update(self, belief, y, model):
            return belief

    check_block(Sound, runs=30)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="remarks on deaf:\n- it ignores its measurements"):
        check_block(Deaf, runs=30)


def test_it_says_what_it_could_not_judge():
    class Fussy(GaussianFilter):
        def describe(self, wiring):
            if wiring.one("packets", PacketPort).schedule.protocol == "random_access":
                raise InputError("it needs every node")
            return super().describe(wiring)

    with pytest.warns(UserWarning, match="cannot be run with random access.*it needs every node"):
        check_block(Fussy, runs=30)
    with pytest.warns(UserWarning, match="consistency of 'estimate' was not judged, since there is no true state"):
        check_block("kalman_filter", graph=tracking())
