"""A simulation in frames so short that the window can show each, with its scopes and probes."""

import time
from collections.abc import Callable

from ...framework import EstiflowError
from ...framework.engine.redrawing import RunningScopes
from ...framework.engine.simulation import Simulation
from ...framework.graph.document import Document
from ...framework.notices import collecting
from ...framework.parameters.tuning import Tuner
from .probes import Probes

_SECONDS_UNSEEN, _SECONDS_LIVE = 0.04, 0.032
_FEW_TICKS, _SECONDS_FOR_FEW = 16, 0.023  # a graph that slow is shown 30 times a second, and so gets further
_FRAMES_BETWEEN_MEASURES = 32

Tell = Callable[[str, int, int], None]


class PacedSimulation:
    def __init__(self, document: Document, tuner: Tuner, tell: Tell) -> None:
        self.tuner = tuner
        self.failure: EstiflowError | None = None
        self._warned: list[str] = []
        self._notices: list[str] = []
        self.simulation = Simulation(
            document, record=False, scopes=True, warn=self._warned.append, preparing=tell, tuner=tuner
        )
        self.scopes, self.probes = RunningScopes(self.simulation), Probes(self.simulation)
        self.is_live = any(node.block.live and node.outputs for node in self.simulation.plan.nodes.values())
        self._stride, self._overhead, self._frames = 1.0, 1e9, 0

    @property
    def tick(self) -> int:
        return self.simulation.tick

    @property
    def finished(self) -> bool:
        return self.simulation.finished or self.failure is not None

    @property
    def warnings(self) -> list[str]:
        return self._warned + self._notices

    def move_towards(self, goal: int, allowed: float = _SECONDS_UNSEEN) -> None:
        """As far as it gets in about so many seconds."""
        simulation = self.simulation
        # A live source must never be kept waiting for the window's next request.
        deadline = time.perf_counter() + (_SECONDS_LIVE if self.is_live else allowed / 2)
        try:
            while simulation.tick < goal and not self.finished:
                first, began = simulation.tick, time.thread_time()
                # A frame's fixed cost falls once the kernels are optimised, so it is measured again and again.
                self._frames += 1
                stride = int(self._stride) if self._frames % _FRAMES_BETWEEN_MEASURES else 1
                with collecting(self._notices):
                    simulation.advance(min(goal - first, stride, simulation.frame_size))
                self.probes.keep(first)
                if first:  # the very first frame may have had to compile
                    self._pace(simulation.tick - first, time.thread_time() - began, allowed)
                if time.perf_counter() > deadline:
                    break
        except EstiflowError as error:
            self.failure = error

    def _pace(self, ticks: int, seconds: float, allowed: float) -> None:
        """Frames as long as one request has time for, so that slow blocks still move smoothly."""
        if ticks == 1:  # what even the shortest frame costs; one that had to compile must not count for much
            self._overhead = min(seconds, 1.2 * self._overhead + 1e-4)
        spare = max(allowed, 1.25 * self._overhead, _SECONDS_FOR_FEW * (ticks < _FEW_TICKS)) / max(seconds, 1e-6)
        if seconds < self._overhead / 2:  # the last measure had to compile, so take it again
            self._stride = 1
        elif spare < 1 < ticks:
            self._stride = max(1, ticks * max(spare, 2 / 3))
        elif spare > 1 and ticks == int(self._stride):
            self._stride *= min(spare, 2)
