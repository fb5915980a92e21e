"""The editor's frame rate, its memory, and a large graph. It needs the `gui` extra, and draws off screen.

Four scopes with 9 plots in all watch a run at full speed in a window of 1500 by 960. A frame counts
when new data has been painted in every scope. Counting starts at the millionth tick.
The example `consensus` is watched in the same way with 1,000 nodes, from its 300th tick.
"""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from estiflow.framework import Graph, load

from .measure import Row

_SECONDS = 5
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
    from estiflow.gui.window.main_window import close_all_windows

    qt = QApplication(["estiflow"])
    qInstallMessageHandler(lambda *_: None)
    apply_theme("light")
    with tempfile.TemporaryDirectory() as folder:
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


def _frames_a_second(window: Any) -> float:
    views, frames = list(window.scopes.views.values()), set()
    assert all(not view.visibleRegion().isEmpty() for view in views), "a scope is hidden behind a tab"
    views[-1].canvas.scene().sigPrepareForPaint.connect(lambda: frames.add(window.runner.latest.tick))
    end = time.monotonic() + _SECONDS
    until(lambda: time.monotonic() > end)
    return len(frames) / _SECONDS


def _crowd() -> Iterator[Row]:
    graph = load("consensus")
    graph.set("nodes", 1000)
    window = _at_full_speed(graph)
    until(lambda: window.runner.latest.tick > 300)
    engines = psutil.Process().children(recursive=True)

    def used() -> tuple[float, float]:
        return time.process_time(), sum(sum(each.cpu_times()[:2]) for each in engines)

    before, rate, after = used(), _frames_a_second(window), used()
    yield Row("Editor: 1,000 nodes live", f"{rate:.0f} frames/s", "", "", "30", rate >= 30)
    # The two work side by side, so on an idle machine the slower one sets the rate.
    own, engine = (1e3 * (b - a) / (rate * _SECONDS) for a, b in zip(before, after, strict=True))
    spent = f"window {own:.0f} ms, engine {engine:.0f} ms"
    yield Row("Editor: CPU time a frame of 1,000 nodes", spent, "", "", "33 ms each", max(own, engine) <= 1e3 / 30)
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
    rate, late = _frames_a_second(window), megabytes()
    yield Row("Editor: four scopes after a million samples", f"{rate:.0f} frames/s", "", "", "60", rate >= 60)
    case = f"Editor: memory at {runner.latest.tick / 1e6:.1f} million samples"
    yield Row(
        case, f"{late:.0f} MB", f"{early:.0f} MB at 0.1 million", f"{late / early:.2f}", "flat", late < 1.1 * early
    )
    window.draft.stack.setClean()
    window.close()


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
