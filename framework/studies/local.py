"""A Dask cluster on this machine, reached on loopback only.

The workers are programs of their own, not forks or spawns of ours. So a script needs no
`if __name__ == "__main__"`, and each ends when its pipe to us closes, however we end.
"""

import gc
import logging
import os
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self, TextIO

from ..entry_points import shield_libraries
from ..errors import EstiflowError

_HOST = "127.0.0.1"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
_CANNOT_START = 3
# Dask's watch on itself would interrupt the simulation a hundred times a second, for a dashboard that is off.
_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.work-stealing-interval": "500ms",
}


class LocalWorkers:
    def __init__(self, count: int) -> None:
        self.count = count
        self._address = ""
        self._processes: list[subprocess.Popen[str]] = []

    def __enter__(self) -> Self:
        self._processes = [_launch() for _ in range(self.count)]
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def serve(self, stack: ExitStack) -> str:
        """Start the scheduler, send the workers to it, and return its address."""
        import dask
        from distributed import LocalCluster

        stack.enter_context(dask.config.set(_SETTINGS))
        cluster = LocalCluster(
            n_workers=0,
            host=_HOST,
            protocol="tcp",
            scheduler_port=0,
            silence_logs=False,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_HOST}:0"},
        )
        stack.enter_context(cluster)
        stack.callback(self._stop)  # before the scheduler, which would wait for them
        self._address = str(cluster.scheduler_address)
        for process in self._processes:
            self._direct(process)
        return self._address

    def replace_the_dead(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() == _CANNOT_START:
                raise EstiflowError("a worker could not start")
            if process.returncode is not None:
                _end(process)
                self._processes[index] = _launch()
                self._direct(self._processes[index])

    def _direct(self, process: "subprocess.Popen[str]") -> None:
        with suppress(OSError):  # it has died, and will be replaced
            print(self._address, file=process.stdin, flush=True)

    def _stop(self) -> None:
        while self._processes:
            _end(self._processes.pop())


def _launch() -> "subprocess.Popen[str]":
    # It imports from where we do, and -P keeps it from taking modules out of the current folder.
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import work; work()"],
        stdin=subprocess.PIPE,
        encoding="utf-8",
        env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": path},
        # Ctrl-C is for us to handle. POSIX takes the first of these to that end, and Windows the second.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _end(process: "subprocess.Popen[str]") -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin
        process.stdin.close()


def work() -> None:
    """A worker's whole life."""
    gc.set_threshold(100_000)  # see cli.main
    os.dup2(2, 1)  # what a plugin prints must not end up in our JSON
    sys.stdout = sys.stderr
    parent = _take_stdin()
    shield_libraries()
    try:
        import asyncio

        import dask
        from distributed import Worker

        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
        dask.config.set(_SETTINGS)

        async def serve(address: str) -> None:
            options = {"host": _HOST, "dashboard_address": f"{_HOST}:0", "nthreads": 1, "memory_limit": 0}
            async with Worker(address, **options) as worker:
                await worker.finished()

        address = parent.readline().strip()
        threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
        if address:
            asyncio.run(serve(address))
    except Exception as error:
        print(f"worker: {type(error).__name__}: {error}", file=sys.stderr)
        os._exit(_CANNOT_START)
    os._exit(0)


def _take_stdin() -> TextIO:
    """Move the pipe from our parent off standard input.

    On Windows, loading scipy's libraries inspects standard input, and hangs while a thread waits to read from it.
    """
    pipe = os.fdopen(os.dup(0), encoding="utf-8")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    return pipe


def _end_with_parent(parent: TextIO) -> None:
    parent.read()
    os._exit(0)
