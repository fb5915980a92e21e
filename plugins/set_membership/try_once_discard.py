"""What the silence of a node says under Try-Once-Discard: it has drifted no further than the one that spoke.

The filter follows what each node last sent, in `sent`. After a loss it cannot know that, and holds
NaN until the node is heard again. NaN then spreads to every conclusion that would need the value.
"""

import numpy as np

from ...blocks.numerics import pick
from ...framework import Array, kernel


@kernel
def _speaker(node: Array, arrived: Array, run: int, row: int) -> int:
    for a in range(len(node)):
        if row >= 0 and arrived[pick(arrived, run), row, a]:
            return int(node[a])
    return -1


@kernel
def _follow(node: Array, speaker: int, y: Array, sent: Array, run: int, row: int) -> None:
    for a in range(len(node)):
        if row >= 0 and (speaker < 0 or node[a] == speaker):
            sent[run, a] = y[pick(y, run), row, a]


@kernel
def pose_silent_nodes(
    y: Array, arrived: Array, rows: Array, node: Array, weight_root: Array, inverse_root: Array, column: int,
    sent: Array, implied: Array, H: Array, t: int, count: int,
) -> None:  # fmt: skip
    """Method `tight`: a silent node reads what it last sent, with an error no larger than the speaker's drift."""
    m = len(node)
    for run in range(len(H)):
        speaker = _speaker(node, arrived, run, rows[t])
        squared = np.nan if speaker < 0 else 0.0
        for a in range(m):
            if node[a] == speaker:
                drift = 0.0
                for b in range(m):
                    if node[b] == speaker:
                        drift += weight_root[a, b] * (y[pick(y, run), rows[t], b] - sent[run, b])
                squared += drift**2
        for a in range(m):
            implied[run, a] = np.nan
            if node[a] != speaker and not np.isnan(squared):
                implied[run, a] = sent[run, a]
                for b in range(m):
                    H[run, a, column + b] = np.sqrt(squared) * inverse_root[a, b]
        _follow(node, speaker, y, sent, run, rows[t])


@kernel
def pose_drifts(
    y: Array, arrived: Array, rows: Array, node: Array, weight_root: Array, held: Array, sent: Array,
    expected: Array, H: Array, drift: Array, speakers: Array, t: int, count: int,
) -> None:  # fmt: skip
    """Theorem 1's Gamma, weighted. At tick 0 it takes what was last sent as `held` times z, if that has rows."""
    m, width = drift.shape[1:]
    for run in range(len(H)):
        speakers[run] = speaker = _speaker(node, arrived, run, rows[t])
        usable = speaker >= 0
        for a in range(m):
            for c in range(width):
                drift[run, a, c] = 0.0
            for b in range(m):
                if node[b] == node[a]:
                    uncertain = count == 0 and len(held) > 0
                    drift[run, a, 0] += weight_root[a, b] * (expected[run, b] - (0.0 if uncertain else sent[run, b]))
                    for c in range(width - 1):
                        drift[run, a, c + 1] += weight_root[a, b] * (H[run, b, c] - (held[b, c] if uncertain else 0.0))
            usable &= node[a] != speaker or not np.isnan(drift[run, a, 0])
        for a in range(m):
            if not usable or np.isnan(drift[run, a, 0]):
                for c in range(width):
                    drift[run, a, c] = 0.0
        _follow(node, speaker, y, sent, run, rows[t])
