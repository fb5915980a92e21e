"""Qt's objects are destroyed only by the window's own thread."""

import threading
import weakref

from PySide6.QtCore import QObject


def test_a_thread_that_makes_many_objects_collects_none(qtbot):
    destroyed_in, kept, orphan = [], [], QObject()
    orphan.cycle = orphan
    weakref.finalize(orphan, lambda: destroyed_in.append(threading.current_thread()))
    del orphan
    busy = threading.Thread(target=lambda: kept.extend([] for _ in range(300_000)))
    busy.start()
    busy.join()
    qtbot.waitUntil(lambda: bool(destroyed_in), timeout=30_000)
    assert destroyed_in == [threading.main_thread()]
