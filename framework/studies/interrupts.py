"""Ctrl-C, and the other signals that ask a process to end.

A signal raises `KeyboardInterrupt` where work can be cut short, and waits while finished work is being put away.
It is noted as well as raised, since a compiler at work can swallow or disguise the exception.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

# Batch systems give notice with the last three. SIGQUIT is left alone, as the way to end at once.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGUSR1", "SIGUSR2", "SIGXCPU")
ENDING_SIGNALS: tuple[int, ...] = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))

_ECHO_SECONDS = 2  # a closing terminal or `timeout` signals twice, and the second must not cut the clearing up short


@dataclass
class _State:
    received: int = 0
    raised_at: float = -math.inf
    deferring: bool = False
    watchers: int = 0


_state = _State()


def received_signal() -> int:
    """The number of the first signal that has come, or 0."""
    return _state.received if _in_main_thread() else 0


def stop_if_signalled() -> None:
    if received_signal():
        _state.raised_at = time.perf_counter()
        raise KeyboardInterrupt


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """A signal that is ignored, as under `nohup`, or that the program handles itself, is left as it is."""
    with ExitStack() as restoring:
        for number in numbers if _in_main_thread() else ():
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler, _note):
                restoring.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def watching(numbers: Iterable[int] = ENDING_SIGNALS) -> Iterator[None]:
    """Inside, these signals are all taken for Ctrl-C."""
    if not _in_main_thread():
        yield
        return
    _state.watchers += 1
    try:
        with handling(numbers, _note):
            yield
    finally:
        _state.watchers -= 1
        if not _state.watchers:
            _state.received, _state.raised_at = 0, -math.inf


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Inside, a signal waits for the next `interruptible` or `stop_if_signalled`."""
    # A library takes over no signal but Python's own Ctrl-C; the command line watches for the rest.
    ours = [signal.SIGINT] if signal.getsignal(signal.SIGINT) is signal.default_int_handler else []
    with watching(ours), _deferring(True):
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """Inside, a signal raises at once, and whatever goes wrong after one comes out as `KeyboardInterrupt`."""
    with _deferring(False):
        stop_if_signalled()
        try:
            yield
        except Exception:
            stop_if_signalled()
            raise


@contextmanager
def _deferring(deferring: bool) -> Iterator[None]:
    if not _in_main_thread():
        yield
        return
    before = _state.deferring
    try:
        _state.deferring = deferring
        yield
    finally:
        _state.deferring = before


def _note(number: int, _: object) -> None:
    _state.received = _state.received or number
    if not _state.deferring and time.perf_counter() > _state.raised_at + _ECHO_SECONDS:
        stop_if_signalled()


def _in_main_thread() -> bool:
    """Signals reach no other."""
    return threading.current_thread() is threading.main_thread()
