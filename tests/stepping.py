"""Stepping a function over data, by its record and in a plain loop."""

import copy
from functools import cached_property

import numpy as np

from estiflow.framework.tracing import Stepper


class Instance:
    def __init__(self, run, state):
        self.run = run
        vars(self).update(copy.deepcopy(state))

    @cached_property
    def random(self):
        return np.random.Generator(np.random.SFC64(self.run))


def plainly(function, *inputs, state=None, kind=Instance):
    """Inputs are shaped (runs, samples, ...), and so is each output. The objects come last."""
    runs, samples = inputs[0].shape[:2]
    objects = [kind(run, state or {}) for run in range(runs)]
    results = [[] for _ in objects]
    with np.errstate(all="ignore"):
        for t in range(samples):
            for run, each in enumerate(objects):
                given = [x[run, t].copy() if x.ndim > 2 else x[run, t].item() for x in inputs]
                results[run].append([np.array(x) for x in function(each, *given)])
    return [np.array([[x[i] for x in run] for run in results]) for i in range(len(results[0][0]))], objects


def stepped(function, *inputs, like, state=None, kind=Instance, frame=None, first_run=0, singly=False, **options):
    """The outputs, which are shaped `like` those given, the objects and the stepper."""
    runs, samples = inputs[0].shape[:2]
    objects = [kind(first_run + run, state or {}) for run in range(runs)]
    stepper = Stepper(function, objects, **{"name": "it", "samples": samples} | options)
    outputs = [np.zeros((runs, samples, *each.shape[2:]), each.dtype) for each in like]
    with np.errstate(all="ignore"):
        for first in range(0, samples, frame or samples):
            count = min(frame or samples, samples - first)
            given, filled = ({i: x[:, first : first + count] for i, x in enumerate(xs)} for xs in (inputs, outputs))
            step = stepper.prepare(count, given, filled)
            for span in [(t, t + 1) for t in range(count)] if singly else [(0, count)]:
                step(*span)
    stepper.synchronise()
    return outputs, objects, stepper


def agree(function, *inputs, compiled=True, **options):
    """Both ways give the same. `compiled` says whether no sample needs Python, or some do."""
    expected, _ = plainly(function, *inputs, **options)
    outputs, _, stepper = stepped(function, *inputs, like=expected, **options)
    for output, wanted in zip(outputs, expected, strict=True):
        np.testing.assert_allclose(output, wanted, rtol=1e-10, atol=1e-11)
    if compiled is not None:
        assert (stepper.in_python == 0) == compiled, [(x.cause, x.place) for x in stepper._program.records.refusals[2:]]
    return stepper


def noise(*shape, seed=0, runs=3, samples=8):
    return np.random.default_rng(seed).normal(size=(runs, samples, *shape))
