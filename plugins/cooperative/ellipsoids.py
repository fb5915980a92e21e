"""Ellipsoids that intersect their neighbours'."""

from collections.abc import Mapping

from ...blocks import DistributedEllipsoidFilter
from ...framework import Caveat, Ellipsoid, Port, Wiring, Worth, parameter


class CooperativeEllipsoidFilter(DistributedEllipsoidFilter):
    """Each node predicts its ellipsoid, intersects it with its own sample, and then with each neighbour's ellipsoid.

    Every ellipsoid holds the state, whatever the links lose or delay. So what one node has measured reaches all those
    that it has a path to.
    """

    rounds: int = parameter(1, at_least=0, at_most=1000, help="Exchanges at each sample")

    def describe(self, wiring: Wiring, *caveats: Caveat, independent: bool = False) -> Mapping[str, Port]:
        return super().describe(wiring, *caveats, Caveat(Worth.PROVED, ""), independent=independent)

    def hear(self, belief: Ellipsoid, messages: list[Ellipsoid], weights: list[float]) -> Ellipsoid:
        for message in messages:
            belief = self.intersect(belief, message)
        return belief
