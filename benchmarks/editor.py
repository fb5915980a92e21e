"""The editor's frame rate, its memory, and a large graph. It needs the `gui` extra, and draws off screen.

Four scopes with 9 plots in all watch a run at full speed in a window of 1500 by 960. A frame counts
when new data has been painted in every scope. Counting starts at the millionth tick. A timer that is due
every 2 ms stands for the user: the longest gap between two of its calls is the longest that a key would wait.
The example `consensus` is watched in the same way with 1,000 nodes, from its 300th tick.
"""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil

from estiflow.framework import Graph, load

from .measure import Row

_SECONDS = 5
_PULSE = 2  # milliseconds
_CHAINS = 40  # of five blocks


def rows() -> Iterator[Row]:
    with application() as folder:
        yield from _scopes()
        yield from _crowd()
        yield from _large_graph(folder / "large.yaml")


@contextmanager
def application() -> Iterator[Path]:
    """Qt off screen, and a folder for its settings."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PySide6.QtCore import qInstallMessageHandler
    from PySide6.QtWidgets import QApplication

    from estiflow.gui.widgets.theme import apply_theme
    from estiflow.gui.window.garbage import collecting_between_events
    from estiflow.gui.window.main_window import close_all_windows

    qt = QApplication(["estiflow"])
    qInstallMessageHandler(lambda *_: None)
    apply_theme("light")
    with tempfile.TemporaryDirectory() as folder, collecting_between_events():
        os.environ["XDG_CONFIG_HOME"] = os.environ["XDG_DATA_HOME"] = folder
        yield Path(folder)
        close_all_windows()
    qt.shutdown()


def until(condition: Callable[[], object]) -> None:
    from PySide6.QtCore import QCoreApplication, QEventLoop

    while not condition():
        QCoreApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def _at_full_speed(graph: Graph) -> Any:
    from estiflow.gui.window.main_window import Window

    window = Window()
    window.current_file.adopt(graph)
    window.controls.options["steps"].entered.emit("1e9")
    window.controls.speed.setCurrentText("Full speed")
    window.controls.keep_speed()
    window.show()
    window.controls.run()
    return window


class _Watched(NamedTuple):
    rate: float
    """Frames a second."""
    waits: list[float]
    """In milliseconds, for each event that was due."""
    window: float
    engine: float
    """Each one's CPU time for a frame, in milliseconds. They work side by side, so the slower sets the rate."""

    def cpu_row(self, case: str, rate: int) -> Row:
        spent, limit = f"window {self.window:.0f} ms, engine {self.engine:.0f} ms", 1e3 / rate
        return Row(case, spent, "", "", f"{limit:.0f} ms each", max(self.window, self.engine) <= limit)


def _watch(window: Any) -> _Watched:
    from PySide6.QtCore import Qt, QTimer

    views, engines = list(window.scopes.views.values()), psutil.Process().children(recursive=True)
    assert all(not view.visibleRegion().isEmpty() for view in views), "a scope is hidden behind a tab"
    painted: list[set[int]] = [set() for _ in views]
    for view, ticks in zip(views, painted, strict=True):
        view.canvas.scene().sigPrepareForPaint.connect(lambda ticks=ticks: ticks.add(window.runner.latest.tick))
    heard, timer = [time.monotonic()], QTimer(interval=_PULSE, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: heard.append(time.monotonic()))

    def used() -> tuple[float, float]:
        return time.process_time(), sum(sum(each.cpu_times()[:2]) for each in engines)

    before = used()
    timer.start()
    until(lambda: time.monotonic() > heard[0] + _SECONDS)
    timer.stop()
    frames = len(set.intersection(*painted))
    own, engine = (1e3 * (b - a) / max(frames, 1) for a, b in zip(before, used(), strict=True))
    return _Watched(frames / _SECONDS, [1e3 * (b - a) for a, b in pairwise(heard)], own, engine)


def _crowd() -> Iterator[Row]:
    graph = load("consensus")
    graph.set("nodes", 1000)
    window = _at_full_speed(graph)
    until(lambda: window.runner.latest.tick > 300)
    seen = _watch(window)
    yield Row("Editor: 1,000 nodes live", f"{seen.rate:.0f} frames/s", "", "", "30", seen.rate >= 30)
    yield seen.cpu_row("Editor: CPU time a frame of 1,000 nodes", 30)
    window.draft.stack.setClean()
    window.close()


def _scopes() -> Iterator[Row]:
    graph = load("random-access")
    graph.set("A", "[0.2*sin(0.05*pi*k) 0.5 0.1; -0.3 0.6 0.2; 0.1 -0.1 0.5]")
    graph.add("plane", "plane_scope")
    graph.add("mse", "mse_scope")
    graph.connect("plant.state", "plane.truth", "mse.truth")
    for source in ("filter.estimate", "kalman.estimate"):
        graph.connect(source, "plane.estimate", "mse.estimate")
    window = _at_full_speed(graph)
    runner = window.runner

    def megabytes() -> float:
        return float(psutil.Process().memory_info().rss) / 2**20

    until(lambda: runner.latest.tick > 100_000)
    early = megabytes()
    until(lambda: runner.latest.tick > 1_000_000)
    seen, late = _watch(window), megabytes()
    yield Row("Editor: four scopes after a million samples", f"{seen.rate:.0f} frames/s", "", "", "60", seen.rate >= 60)
    yield seen.cpu_row("Editor: CPU time a frame of four scopes", 60)
    waits = f"{max(seen.waits):.0f} ms at most, median {median(seen.waits):.0f} ms"
    yield Row("Editor: wait for an answer during that run", waits, "", "", "50 ms", max(seen.waits) <= 50)
    case = f"Editor: memory at {runner.latest.tick / 1e6:.1f} million samples"
    yield Row(
        case, f"{late:.0f} MB", f"{early:.0f} MB at 0.1 million", f"{late / early:.2f}", "flat", late < 1.1 * early
    )
    runner.stop()
    until(lambda: not runner.child.busy)
    step = median(_zoom_steps(window))
    yield Row("Editor: a step of zoom, from all those to single samples", f"{step:.0f} ms", "", "", "50 ms", step <= 50)
    window.draft.stack.setClean()
    window.close()


def _zoom_steps(window: Any) -> Iterator[float]:
    from PySide6.QtWidgets import QApplication

    for _ in range(15):
        start = time.perf_counter()
        window.scopes.time_axis.move(0, 0.5)
        QApplication.processEvents()
        yield 1e3 * (time.perf_counter() - start)


def _large_graph(path: Path) -> Iterator[Row]:
    from PySide6.QtCore import QPoint, Qt
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    from estiflow.gui.window.main_window import Window

    graph = Graph()
    for i in range(_CHAINS):
        graph.add(f"model{i}", "linear_model", A="[0.9 0.1; 0 0.8]", Q=0.1, R=1)
        for name, kind in {
            "plant": "plant",
            "link": "bernoulli_loss",
            "filter": "kalman_filter",
            "nees": "nees",
        }.items():
            graph.add(f"{name}{i}", kind)
        graph.connect(f"model{i}", f"plant{i}", f"filter{i}")
        graph.connect(f"plant{i}.output", f"link{i}")
        graph.connect(f"link{i}", f"filter{i}")
        graph.connect(f"filter{i}", f"nees{i}")
        graph.connect(f"plant{i}.state", f"nees{i}.truth")
    graph.save(path)
    window = Window()
    window.show()
    until(lambda: window.gallery.is_drawn and not window.workbench.checker.child.busy)
    start = time.perf_counter()
    window.current_file.open(path)
    window.repaint()
    seconds = time.perf_counter() - start
    yield Row("Editor: open, lay out and draw 200 blocks", f"{seconds:.2f} s", "", "", "1 s", seconds <= 1)

    until(lambda: not window.workbench.checker.child.busy)
    canvas, item = window.canvas, window.workbench.scene.placed["filter20"]
    canvas.zoom(0.5 / canvas.transform().m11())
    canvas.centerOn(item)
    at, times = canvas.mapFromScene(item.x() + 50, item.y() + 10), []
    QTest.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=at)
    for step in range(60):
        start = time.perf_counter()
        QTest.mouseMove(canvas.viewport(), at + QPoint(5 * step, 2 * step))
        QApplication.processEvents()
        times.append(time.perf_counter() - start)
    QTest.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton)
    move = median(times)
    yield Row("Editor: one move of a block among 200", f"{move * 1e3:.1f} ms", "", "", "17 ms", move <= 1 / 60)
