"""The `estiflow` command."""

import atexit
import gc

from .commands import estiflow
from .streams import prepare_streams


def main() -> None:
    # Importing libraries makes a great many objects and no garbage. Sweeping them, at the
    # start and again at exit, would take a quarter of a short run's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    prepare_streams()
    estiflow(prog_name="estiflow")
