"""A plugin's port type may use, for something else, any name that its base has gained since the first release."""

from dataclasses import field, fields, make_dataclass

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401

from estiflow.blocks import GaussianFilter, LinearModelPort
from estiflow.framework import Block, GaussianPort, Input, InputError, Output, SignalPort, load_plugin, run
from support import build

RELEASED = {
    *("type_name", "colour", "data", "to_signal", "period", "shared", "labels", "caveat", "fields", "arrays", "map"),
    *("assemble", "summary", "first_not_finite", "first_doubt", "adopt", "adopt_data", "A", "B", "C", "G", "Q", "R"),
    *("x0", "P0", "states", "outputs", "known_inputs", "before", "known_input", "previous_input", "plant_type"),
    *("constant", "steps"),
}
MODEL = "linear_model", {"A": "[0.9 0.2; -0.2 0.9]", "Q": 0.1, "R": 0.5}


def subclass(base, name, way):
    if way == "field":
        return make_dataclass("Own", [(name, float, field(default=7.0))], bases=(base,), frozen=True, kw_only=True)
    return type("Own", (base,), {name: 7.0 if way == "constant" else property(lambda _: 7.0)})


def reader(kind, name):
    class Reads(Block):
        inputs = {"input": Input(kind)}
        outputs = {"output": Output(SignalPort)}

        def describe(self, wiring):
            self.value = getattr(wiring.one("input", kind), name)
            return {"output": SignalPort(shape=(1,))}

        def process(self, frame):
            frame["output"][...] = self.value

    load_plugin(Reads)
    return "reads"


def filtered(blocks, wires, kind="kalman_filter", **record):
    blocks = {"typed": MODEL, "plant": "plant", "filter": kind, "nees": "nees", "scope": "estimate_scope", **blocks}
    judged = ["plant.output -> filter", "plant.state -> nees.truth, scope.truth", "filter -> nees, scope.estimate"]
    return run(build(blocks, [*judged, *wires], estimate="filter", **record), steps=5, runs=2)


def test_the_linear_model_keeps_its_released_names_and_lists_the_others():
    names = {*dir(LinearModelPort), *(each.name for each in fields(LinearModelPort))}
    assert {name for name in names if not name.startswith("_")} == RELEASED | LinearModelPort.__added__


@pytest.mark.parametrize("way", ["field", "property"])
@pytest.mark.parametrize("name", sorted(LinearModelPort.__added__))
def test_a_model_with_a_name_of_its_own_serves_its_author_and_the_built_in_blocks(name, way):
    kind = subclass(LinearModelPort, name, way)

    class Extends(Block):
        inputs = {"model": Input(LinearModelPort)}
        outputs = {"model": Output(kind)}

        def describe(self, wiring):
            model = wiring.one("model", LinearModelPort)
            own = kind(**{part: getattr(model, part) for part in (*"ABCGQR", "x0", "P0")})
            assert own.constant
            assert_array_equal(own.steps(np.arange(2)).R, [model.R.first])
            return {"model": own}

    load_plugin(Extends)
    wires = ["typed -> model", "model -> plant, filter, reads"]
    result = filtered({"model": "extends", "reads": reader(kind, name)}, wires, read="reads")
    assert (result["read"] == 7).all()
    assert_array_equal(result["estimate"].x, filtered({}, ["typed -> plant, filter"])["estimate"].x)


@pytest.mark.parametrize("way", ["field", "property", "constant"])
@pytest.mark.parametrize("name", sorted(GaussianPort.__added__))
def test_an_estimate_with_a_name_of_its_own(name, way):
    kind = subclass(GaussianPort, name, way)

    class Pose(GaussianFilter):
        def describe(self, wiring):
            return {"estimate": kind(size=super().describe(wiring)["estimate"].size)}

    load_plugin(Pose)
    wires = ["typed -> plant, filter"]
    result = filtered({"reads": reader(GaussianPort, name)}, [*wires, "filter -> reads"], "pose", read="reads")
    assert (result["read"] == 7).all()
    assert result.reports["nees"]["filter"]["nees"] == pytest.approx(
        filtered({}, wires).reports["nees"]["filter"]["nees"]
    )


def test_a_plain_model_does_not_pass_for_a_plugins_own_type():
    blocks = {"model": MODEL, "reads": reader(subclass(LinearModelPort, "gain", "field"), "gain")}
    with pytest.raises(InputError, match="into linear model"):
        run(build(blocks, ["model -> reads"], read="reads"), steps=1)
