"""The `estiflow` command."""

import atexit
import gc

from .commands import estiflow


def main() -> None:
    # Importing numba makes a great many objects and no garbage. Sweeping them, at the
    # start and again at exit, would take a quarter of a short run's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    estiflow(prog_name="estiflow")
