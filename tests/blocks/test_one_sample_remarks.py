"""What a one-sample block's author and user are told."""

import numpy as np
import pytest
from plugging import own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import GaussianFilter, SampleBlock, SystemPort, before_run, check_block
from estiflow.framework import Gaussian, Graph, Input, Output, SignalPort, load_plugin, parameter, run


class Worried(GaussianFilter):
    def predict(self, belief, model):
        self.warn(f"at tick {self.k}, x is {belief.x[0]:.3g}")
        if self.k == 15:
            self.warn("something else")
        return super().predict(belief, model)


@pytest.mark.filterwarnings("ignore:block 'filter'")
def test_warnings_that_differ_only_in_numbers_do_not_crowd_out_the_others():
    said = run(tracking(Worried), steps=20, runs=9).warnings
    assert len(said) == 5
    assert said[3].endswith("are left out)")
    assert said[4].endswith("something else")


class Pole(SampleBlock):
    inputs = {"model": Input(SystemPort)}
    outputs = {"output": Output(SignalPort)}

    def describe(self, wiring):
        return {"output": SignalPort(shape=(1,))}

    def step(self, model):
        return model.A[0]


def test_a_block_says_that_it_drops_uncertain_parameters():
    load_plugin(Pole)
    graph = Graph()
    graph.add("model", "uncertain_model", A=0.5, C=1, Q=1, R=1, dA=0.1)
    graph.add("pole", "pole")
    graph.connect("model", "pole")
    graph.record(pole="pole")
    with pytest.warns(UserWarning, match="'model' takes the nominal model for the uncertain one"):
        run(graph, steps=2)
    graph.set("model.dA", 0)
    assert not run(graph, steps=2).warnings


class FixedGain(GaussianFilter):
    boast: float = parameter(1, help="Divides P")

    @before_run
    def design(self, model):
        return {"gain": 0.3 * np.linalg.pinv(model.C)}

    def update(self, belief, y, model):
        K = self.gain[:, model.arrived]
        rest = np.eye(len(K)) - K @ model.C
        return Gaussian(rest @ belief.x + K @ y, (rest @ belief.P @ rest.T + K @ model.R @ K.T) / self.boast)


def test_a_design_that_needs_a_constant_model_is_judged_on_one():
    check_block(FixedGain)
    with pytest.raises(AssertionError, match="overconfident"):
        check_block(FixedGain, {"boast": 3})
