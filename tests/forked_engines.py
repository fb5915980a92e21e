"""The editor's tests start many engine processes, so they fork them from one that has done the imports.

Tests that start the editor as a command still spawn its engines as a user's does.
"""

import multiprocessing
import os

from estiflow.framework.catalogue.registry import registry

AVAILABLE = "forkserver" in multiprocessing.get_all_start_methods()


class ForkedEngines:
    """Stands in for a context of multiprocessing."""

    def __init__(self):
        self._context = multiprocessing.get_context("forkserver")
        self.Pipe = self._context.Pipe
        blocks = sorted({kind.__module__ for kind in registry().built_in_blocks.values()})
        compiler = "estiflow.framework.kernels.native.linking"
        self._context.set_forkserver_preload(["estiflow.gui.engine.worker", compiler, *blocks])

    def Process(self, target, args, daemon):
        return self._context.Process(target=in_environment, args=(dict(os.environ), target, args), daemon=daemon)


def in_environment(variables, target, args):
    os.environ.clear()
    os.environ.update(variables)
    target(*args)
