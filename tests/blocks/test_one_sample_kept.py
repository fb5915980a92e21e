"""A script may hold on to what each run keeps, and read it afterwards."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plugging import own_folder_and_plugins, tracking  # noqa: F401

from estiflow.blocks import GaussianFilter
from estiflow.framework import run

COUNTS = []


def test_a_copy_that_a_script_holds_is_up_to_date():
    copies = []

    class Counting(GaussianFilter):
        def reset(self):
            self.updates = 0
            copies.append(self)

        def update(self, belief, y, model):
            self.updates += 1
            return belief

    arrived = run(tracking(Counting), steps=20, runs=3)["packets"].arrived
    assert_array_equal([each.updates for each in copies], arrived.any(axis=2).sum(axis=1))


@pytest.mark.filterwarnings("ignore:.*saw the change late")
def test_an_array_that_a_script_holds_is_filled_in_every_run():
    class Counting(GaussianFilter):
        def reset(self):
            self.updates = np.zeros(1)
            COUNTS.append(self.updates)

        def update(self, belief, y, model):
            self.updates += 1
            return belief

    COUNTS.clear()
    arrived = run(tracking(Counting), steps=6, runs=130)["packets"].arrived
    assert_array_equal(np.ravel(COUNTS), arrived.any(axis=2).sum(axis=1))
