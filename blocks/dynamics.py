"""What a plant and a filter have in common: a linear model, a known input and a state to carry on."""

from ..framework import Array, Block, Frame, Input, SignalPort, Wiring, kernel
from .numerics.linalg import pick, row_times
from .models.linear import LinearModelPort

MODEL = Input(LinearModelPort, "The system")
KNOWN_INPUT = Input(SignalPort, "Known input u; zero if not wired", optional=True, delayed=True)


class Dynamics(Block, base=True):
    """Base of the blocks with the inputs `model` and `input`."""

    def _read_model(self, wiring: Wiring) -> SignalPort | None:
        """Keep the model, and return the known input once it is checked against it."""
        self._model = wiring.one("model", LinearModelPort)
        return self._model.known_input(wiring)

    def _previous_input(self, frame: Frame) -> Array:
        return self._model.previous_input(frame)


@kernel
def advance(A: Array, G: Array, u: Array, t: int, run: int, x: Array, scratch: Array) -> None:
    """x[run] becomes A x[run] + G u, with the matrices and the delayed input of sample `t`."""
    n, at = len(scratch), pick(A, t)
    for i in range(n):
        total = row_times(G, t, i, u, run, t)
        for j in range(n):
            total += A[at, i, j] * x[run, j]
        scratch[i] = total
    for i in range(n):
        x[run, i] = scratch[i]
