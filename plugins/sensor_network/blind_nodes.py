"""Where the links cannot help: a mode that does not decay, and that a node's neighbours see but it does not.

A neighbour's innovation holds only that neighbour's error. So no gain takes anything from the part of a
node's own error that its own sensor does not see.
"""

from collections.abc import Callable

import numpy as np

from ...blocks.network import Topology
from ...blocks.numerics import square_root
from ...framework import Array
from .network import NetworkPort

_WHY = "a node uses only its neighbours' innovations, never their estimates"
_CURE = "use cooperative_ellipsoid_filter"
_CANCELLED = 1e-12  # as a share of its terms: an entry this small is rounding
_LASTS = 1 - 1e-9  # the least modulus of a mode that noise makes grow without limit
_GROWS = 1 + 1e-4  # the same with no noise; rounding splits a repeated eigenvalue at 1 by less


def blind_node_warning(network: NetworkPort) -> str | None:
    """For the first node that cooperation would cure, as far as constant matrices show that before the run."""
    model, sensors = network.model, network.sensors
    if not model.A.constant or all(len(heard) == 1 for heard in network.hears):
        return None
    A, n = model.A.first, model.states
    steady = model.B.constant and model.Q.constant
    W = model.B.first @ square_root(model.Q.first) if steady else np.zeros((n, 0))
    # A mode that is known exactly, and that no noise reaches, needs no sensor.
    uncertain = np.concatenate([W, square_root(model.P0)], axis=1)
    kinds = [(_complement(_seen(A.T, columns.T)), least) for columns, least in ((W, _LASTS), (uncertain, _GROWS))]
    known = [sensor.C.first if sensor.C.constant else np.zeros((0, n)) for sensor in sensors]

    def missed(node: int, others: Array) -> Array | None:
        for exact, least in kinds:
            own = _seen(A, np.concatenate([exact, known[node]]))
            # A acts on what the others add as it does on the modes that they alone see.
            added = _seen(A, np.concatenate([own, others]))[len(own) :]
            values, vectors = np.linalg.eig(added @ A @ added.T)
            if len(values) and np.abs(values).max() >= least:
                return np.asarray(np.abs(added.T @ vectors[:, np.abs(values).argmax()]))
        return None

    everything = _seen(A, np.concatenate(known))
    for node, sensor in enumerate(sensors):
        if sensor.C.constant and missed(node, everything) is not None:
            mode = missed(node, np.concatenate([known[other] for other in _upstream(network.hears, node)]))
            if mode is not None:
                state = model.labels[mode.argmax()] if model.labels else f"x{mode.argmax() + 1}"
                return (
                    f"node {node + 1}'s sensor does not see a mode in {state} that does not decay, so no proved bound "
                    f"on it stays finite. Other nodes see it, but the links cannot help, since {_WHY}: {_CURE}"
                )
    return None


def with_cure(warn: Callable[[str], None], hears: Topology) -> Callable[[str], None]:
    """`warn`, for the warning that a bound diverges."""

    def warn_with_cure(message: str) -> None:
        if "its rounding outweighs" not in message and any(len(heard) > 1 for heard in hears):
            message += f". The links cannot help, since {_WHY}: if other nodes see that state, {_CURE}"
        warn(message)

    return warn_with_cure


def _seen(A: Array, C: Array) -> Array:
    """Orthonormal rows that span C, C A, C A^2, ... Each entry is held against its own terms, so units do not count."""
    basis, waiting = np.zeros((0, len(A))), [(row, np.abs(row)) for row in C]
    for row, terms in waiting:
        if len(basis) == len(A):
            break
        for _ in range(2):  # the second pass takes out the first one's rounding
            row, terms = row - (basis @ row) @ basis, terms + np.abs(basis) @ np.abs(row) @ np.abs(basis)
        row = np.where(np.abs(row) > _CANCELLED * terms, row, 0)
        if row.any():
            row /= np.abs(row).max()
            basis = np.vstack([basis, row / np.linalg.norm(row)])
            waiting.append((basis[-1] @ A, np.abs(basis[-1]) @ np.abs(A)))
    return basis


def _complement(basis: Array) -> Array:
    n = basis.shape[1]
    return _seen(np.zeros((n, n)), np.concatenate([basis, np.eye(n)]))[len(basis) :]


def _upstream(hears: Topology, node: int) -> list[int]:
    """The nodes from which a chain of links leads to this one."""
    found, newest = {node}, {node}
    while newest := set().union(*(hears[each] for each in newest)) - found:
        found |= newest
    return sorted(found)
