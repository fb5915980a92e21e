"""`python -m benchmarks [NAME]...` prints a Markdown table. Each NAME is a module here; all by default."""

import pkgutil
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

_PEERS = ("numpy", "numba", "filterpy", "simdkalman", "statsmodels", "pathsim", "cvxpy", "pandas")


def main() -> None:
    print(f"Python {platform.python_version()} on {platform.machine()};", end=" ")
    print(", ".join(f"{name} {version(name)}" for name in _PEERS))
    print("\n| Case | estiflow | Peer | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    every = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"]
    for name in sys.argv[1:] or every:
        for *cells, met in getattr(import_module(f"{__package__}.{name}"), "rows", list)():
            print(f"| {' | '.join(cells)}{' MISSED' if met is False else ''} |", flush=True)


if __name__ == "__main__":
    main()
