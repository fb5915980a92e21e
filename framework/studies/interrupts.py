"""Ctrl-C is noted as well as raised: a compiler at work can swallow or disguise the exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = threading.Event()


def stop_if_pressed() -> None:
    if _pressed.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt


@contextmanager
def watching_for_ctrl_c() -> Iterator[None]:
    """Whatever goes wrong inside after Ctrl-C comes out as `KeyboardInterrupt`."""

    def handle(*_: object) -> None:
        _pressed.set()
        raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        stop_if_pressed()
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pressed.clear()
