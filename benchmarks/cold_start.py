"""Each example with empty caches: the whole of `estiflow run` against its warm time, and the editor's first picture.

Every cold trial has a new cache folder, so it also solves any matrix inequality again. The editor draws off screen. Its
time runs from Run, with the engine's process started and idle, until the first tick has been painted.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from unittest import mock

from estiflow.framework import load
from estiflow.framework.catalogue.registry import registry

from .editor import application, until
from .measure import Row, best_times


@contextmanager
def _empty_caches() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ):
        os.environ["ESTIFLOW_CACHE"] = os.environ["NUMBA_CACHE_DIR"] = folder
        yield folder


def _cold_and_warm(example: str) -> list[float]:
    command = [sys.executable, "-m", "estiflow.framework", "run", example]
    with _empty_caches() as folder:
        job = partial(subprocess.run, command, check=True, capture_output=True, cwd=folder)
        return best_times(job, job, rounds=1)


def _until_drawn(example: str) -> float:
    from estiflow.gui.window.main_window import Window

    with _empty_caches():
        window = Window()
        window.current_file.adopt(load(example))
        window.show()
        runner = window.runner
        runner.child.kill()  # it may be one that an earlier window has used
        runner.child.warm_up()
        time.sleep(3)
        start = time.perf_counter()
        window.controls.run()
        until(lambda: runner.latest.tick or not runner.running)
        window.repaint()
        seconds = time.perf_counter() - start
        assert runner.latest.tick, runner.latest.problems
        window.close()
    return seconds


def rows() -> Iterator[Row]:
    examples = sorted(registry().examples)
    for example in examples:
        cold, warm = map(min, zip(*(_cold_and_warm(example) for _ in range(2)), strict=True))
        ratio = cold / warm
        yield Row(f"{example}, cold", f"{cold:.2f} s", f"warm {warm:.2f} s", f"{ratio:.1f}", "at most 3", ratio <= 3)
    with application():
        for example in examples:
            seconds = _until_drawn(example)
            yield Row(f"{example}, cold: Run to first picture", f"{seconds:.2f} s", "", "", "2 s", seconds <= 2)
