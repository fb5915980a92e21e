"""`python -m benchmarks [kalman] [whole_graph] [feedback] [scaling]` prints a Markdown table."""

import platform
import sys
from importlib import import_module
from importlib.metadata import version

print(f"Python {platform.python_version()} on {platform.machine()};", end=" ")
print(
    ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "filterpy", "simdkalman", "statsmodels", "pathsim")
    )
)
print("\n| Case | estiflow | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |")
for name in sys.argv[1:] or ("kalman", "whole_graph", "feedback", "scaling"):
    for *cells, met in import_module(f"{__package__}.{name}").rows():
        print(f"| {' | '.join(cells)}{' MISSED' if met is False else ''} |", flush=True)
