"""A network's nodes as discs, coloured in a few classes so that a legend can be their key."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..arrays import Array
from .traces import Drawing

# From blue to red by yellow, which colour-blind readers can follow, on a light ground or a dark one.
_SCALE = ("#4A98D3", "#9AD3E3", "#F2D95C", "#F59542", "#E0423C")
_LARGEST_DISC, _SMALLEST_DISC = 20.0, 2.5  # pixels
_WIDE = 100  # values that differ by such a factor are classed by their powers of ten


@dataclass(frozen=True)
class Nodes(Drawing):
    """Discs at the points, coloured by `values`, none of which is negative. The label says what those are."""

    _: KW_ONLY
    values: Array
    chosen: int
    """The node that is ringed, counting from 1."""
    parameter: str
    """The scope's parameter that a click on a node sets to its number."""

    def diameter(self, pixels: float) -> float:
        """Of a disc, in a plot whose shorter side has that length."""
        return min(_LARGEST_DISC, max(_SMALLEST_DISC, 0.45 * pixels / math.sqrt(len(self.values))))

    def classes(self) -> list[tuple[str, str, Array]]:
        """The label, the colour and the members of each."""
        values = np.nan_to_num(self.values, nan=1e300).clip(max=1e300)
        edges = _round_edges(float(values.min()), float(values.max()))
        found, count = np.searchsorted(edges[1:-1], values, "right"), len(edges) - 1
        shades = np.linspace(0, len(_SCALE) - 1, count).round().astype(int)
        return [
            (f"{self.label} {edges[i]:g} to {edges[i + 1]:g}", _SCALE[shade], found == i)
            for i, shade in enumerate(shades)
        ]


def _round_edges(low: float, high: float) -> Array:
    """Round numbers change seldom, so the key keeps still during a run."""
    if 0 < _WIDE * low < high:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        decades = math.ceil((last - first) / len(_SCALE))
        return 10.0 ** np.arange(first, last + decades, decades)
    power = 10.0 ** math.floor(math.log10(max(high - low, 0.01 * high, 1e-300 if high else 1) / len(_SCALE)))
    steps = (power * each for each in (1, 2, 2.5, 5, 10, 20, 25))
    step = next(step for step in steps if high // step - low // step < len(_SCALE))
    return step * np.arange(low // step, high // step + 2)
