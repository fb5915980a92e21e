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
    kinds = [(_complement(*_seen(A.T, columns.T)), least) for columns, least in ((W, _LASTS), (uncertain, _GROWS))]
    known = [sensor.C.first if sensor.C.constant else np.zeros((0, n)) for sensor in sensors]

    def missed(node: int, others: Array) -> int | None:
        """The largest state in such a mode that the `others` rows see."""
        for exact, least in kinds:
            own = np.concatenate([exact, known[node]])
            rank = len(_seen(A, own)[0])
            basis, pivots = _seen(A, own, others)
            # In the coordinates that the basis measures, the last ones are the modes that only the others see.
            to_state = np.linalg.inv(basis[:, pivots])[:, rank:]
            values, vectors = np.linalg.eig((basis[rank:] @ A)[:, pivots] @ to_state)
            if len(values) and np.abs(values).max() >= least:
                return pivots[int(np.abs(to_state @ vectors[:, np.abs(values).argmax()]).argmax())]
        return None

    everything = _seen(A, np.concatenate(known))[0]
    for node, sensor in enumerate(sensors):
        if sensor.C.constant and missed(node, everything) is not None:
            index = missed(node, np.concatenate([known[other] for other in _upstream(network.hears, node)]))
            if index is not None:
                state = model.labels[index] if model.labels else f"x{index + 1}"
                return (
                    f"node {node + 1}'s sensor does not see a mode in {state} that does not decay, so any proved bound "
                    f"on it diverges. Other nodes see it, but the links cannot help, since {_WHY}: {_CURE}"
                )
    return None


def with_cure(warn: Callable[[str], None], hears: Topology) -> Callable[[str], None]:
    """`warn`, for the warning that a bound diverges."""

    def warn_with_cure(message: str) -> None:
        if "its rounding outweighs" not in message and any(len(heard) > 1 for heard in hears):
            message += f". The links cannot help, since {_WHY}: if other nodes see that state, {_CURE}"
        warn(message)

    return warn_with_cure


def _seen(A: Array, *matrices: Array) -> tuple[Array, list[int]]:
    """Rows in echelon form that span C, C A, C A^2, ... for each C in turn, and their pivots.

    Elimination, unlike a rotation, lets each entry be held against its own terms, whatever the units of the states.
    """
    basis: list[Array] = []
    pivots: list[int] = []
    for C in matrices:
        waiting = [(row, np.abs(row)) for row in C]
        for row, terms in waiting:
            if len(basis) == len(A):
                break
            for earlier, pivot in zip(basis, pivots, strict=True):
                row, terms = row - row[pivot] * earlier, terms + terms[pivot] * np.abs(earlier)
            row = np.where(np.abs(row) > _CANCELLED * terms, row, 0)
            if row.any():
                pivots.append(int(np.abs(row).argmax()))
                basis.append(row / row[pivots[-1]])
                waiting.append((basis[-1] @ A, np.abs(basis[-1]) @ np.abs(A)))
    return np.array(basis).reshape(-1, len(A)), pivots


def _complement(basis: Array, pivots: list[int]) -> Array:
    """Rows that span all that is orthogonal to a basis from `_seen`."""
    rows = np.delete(np.eye(basis.shape[1]), pivots, axis=0)
    rows[:, pivots] = -np.linalg.solve(basis[:, pivots], basis @ rows.T).T
    return rows


def _upstream(hears: Topology, node: int) -> list[int]:
    """The nodes from which a chain of links leads to this one."""
    found, newest = {node}, {node}
    while newest := set().union(*(hears[each] for each in newest)) - found:
        found |= newest
    return sorted(found)
