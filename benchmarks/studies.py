"""Two workers against one on a long sweep, and what would limit a hundred.

The sweep is the `random-access` example over 2 values of R and as many of Q as take one process
about 24 s, with 5,000 runs a cell. Both times include starting the cluster. The rows after it are per task,
which is a batch of 1,000 runs. The client and the scheduler each handle tasks one at a time, so a
task's work over their processor time for it is how many workers they can keep busy. `--workers`
puts both in one process, which is the time shown; it is the slope between sweeps of 20 and 220 tiny cells.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from estiflow.framework import sweep
from estiflow.framework.studies import remote
from estiflow.framework.studies.running import with_options
from estiflow.framework.studies.tasks import Job, Task, ThisProcess

from .measure import Row, best_times

_GRAPH = "random-access"
_SECONDS = 24
_RUNS = 5000


def rows() -> Iterator[Row]:
    document = with_options(_GRAPH, runs=_RUNS)
    task = Task(Job(document), range(1000))
    ThisProcess().part_of(task)
    work = min(_processor_time(partial(ThisProcess().part_of, task)) for _ in range(3))

    def long_sweep(workers: int) -> None:
        values = np.linspace(0.1, 1, max(2, round(_SECONDS / work * 1000 / _RUNS / 2)))
        sweep(_GRAPH, {"R": [0.09, 0.36], "Q": values}, runs=_RUNS, workers=workers)

    one, two = best_times(partial(long_sweep, 1), partial(long_sweep, 2), rounds=1)
    yield Row(
        "Long sweep, 2 workers", f"{two:.1f} s", f"1 worker {one:.1f} s", f"{one / two:.2f}", "1.7", one / two >= 1.7
    )

    def tiny(cells: int) -> None:
        sweep(_GRAPH, {"seed": range(cells)}, steps=2, workers=2)

    [start] = best_times(partial(tiny, 2), rounds=1)
    overhead = (_processor_time(partial(tiny, 220)) - _processor_time(partial(tiny, 20))) / 200
    sent, returned = (
        len(remote.pack(task, remote.Requirements.of(document))),
        len(remote.dumps(ThisProcess().part_of(task))),
    )
    yield Row("Starting and stopping 2 workers", f"{start:.1f} s", "", "", "", None)
    yield Row("A task's size, out and back", f"{sent / 1e3:.1f} kB, {returned / 1e3:.1f} kB", "", "", "", None)
    busy = f"{work / overhead:.0f}"
    case = "Workers kept busy, at one task a cell"
    yield Row(case, f"client and scheduler {overhead * 1e3:.1f} ms", f"its work {work * 1e3:.0f} ms", busy, "", None)

    if sys.platform != "linux":
        return
    few, many = _peak_bytes(1000), _peak_bytes(100_000)
    ours, peer = f"{many / 1e6:.1f} MB", f"1,000 runs {few / 1e6:.1f} MB"
    yield Row("Memory for 100,000 runs of 50 steps", ours, peer, f"{few / many:.2f}", "0.9", few / many >= 0.9)


def _processor_time(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _peak_bytes(runs: int) -> int:
    """The resident memory of a whole process, as Linux counts it."""
    code = f"""if True:
        from estiflow.framework import run
        run("{_GRAPH}", steps=50, runs={runs}, record=False)
        print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""
    return 1024 * int(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)
