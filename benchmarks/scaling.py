"""Growth with the number of steps, and the time that the command takes to answer."""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from .measure import Row, best_times
from .whole_graph import STABLE_A

# A process of its own, because peak memory never falls. VmHWM, unlike ru_maxrss, is not inherited.
_MEASURE = """
import json, re, sys, time
from estiflow.framework import load, run
graph = load("random-access")
graph.set("A", sys.argv[1])
run(graph, steps=100_000, record=False)
start = time.perf_counter()
run(graph, steps=int(sys.argv[2]), record=False)
seconds = time.perf_counter() - start
print(json.dumps([seconds, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000]))
"""


def python_output(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def rows() -> Iterator[Row]:
    if sys.platform == "linux":
        (short, small), (long, large) = (
            json.loads(python_output("-c", _MEASURE, STABLE_A, str(10**n))) for n in (6, 7)
        )
        case = "10,000,000 steps against 1,000,000"
        yield Row(f"{case}: time", f"{long:.1f} s", f"{short:.2f} s", f"{long / short:.1f}", "10", long < 11.5 * short)
        flat = large < min(500, 1.05 * small)
        yield Row(f"{case}: peak memory", f"{large:.0f} MB", f"{small:.0f} MB", f"{large / small:.2f}", "1", flat)

    for arguments, imports, target in (("--help", "numpy", 0.5), ("run random-access", "numpy", 2)):
        command = partial(python_output, "-m", "estiflow.framework", *arguments.split())
        ours, floor = best_times(command, partial(python_output, "-c", f"import {imports}"), rounds=5)
        peer = f"import {imports} {floor:.2f} s"
        yield Row(f"estiflow {arguments}", f"{ours:.2f} s", peer, "", f"about {target} s", ours < 1.1 * target)
