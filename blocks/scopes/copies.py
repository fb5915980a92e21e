"""What the scopes share to show a wire from many copies: all as a band, and one by itself."""

import numpy as np

from ...framework import Array, Axes, Band, InputError, Scope, by_copy, parameter, plural
from ..metrics.estimates import Aligned, Estimates
from ..signals.regions import Region

NODE = parameter(1, at_least=1, help="Of many nodes, the one to show by itself, counting from 1")


def check_node(node: int, *counts: int) -> None:
    if counts and node > min(counts):
        raise InputError(f"there is no node {node:,} in {plural(min(counts), 'node')}", parameter="node")


def shown_copies(scope: Scope, array: Array, copies: int) -> Array:
    """The chosen run of every copy, shaped `(copies, samples, ...)`."""
    return scope.shown(by_copy(array, copies).swapaxes(0, 1))


def of_node(whole: Aligned, copies: int, node: int) -> Aligned:
    """One copy, as if it had a wire of its own."""

    def own(array: Array) -> Array:
        return np.asarray(by_copy(array, copies)[node - 1])

    source, k, x, region, truth = whole
    region = region and Region(region.port, region.port.map(own, region.data))
    return Aligned(f"{source}[{node}]", k, own(x), region, None if truth is None else own(truth))


def truth_of_node(estimates: Estimates, truth: Array, node: int) -> Array:
    return by_copy(truth, estimates.truths)[node - 1] if estimates.truths else truth


def spread(axes: Axes, name: str, k: Array, values: Array, colour: int) -> Band:
    """From the least to the greatest of `values`, which has a row for each copy."""
    return Band(axes, all_of(name, len(values)), k, np.fmin.reduce(values), np.fmax.reduce(values), colour=colour)


def all_of(name: str, copies: int) -> str:
    return f"{name}, all {copies:,}" if copies else name


def mean_of(name: str, copies: int) -> str:
    return f"{name}, mean of {copies:,}" if copies else name
