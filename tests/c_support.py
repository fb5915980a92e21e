"""Compiling an exported filter, and holding it against its graph."""

import shutil
import subprocess
import warnings

import numpy as np
import pytest

from estiflow.framework import EstiflowWarning, export, run
from estiflow.framework.expressions.evaluator import Setting
from estiflow.framework.graph.graph import document_of

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wdouble-promotion", "-Wfloat-conversion", "-Wvla"]
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


def lasting(steps, graph):
    document_of(graph).options["steps"] = Setting(str(steps))
    return graph


def compiled(folder, *flags):
    done = subprocess.run(
        ["cc", *STRICT, *flags, *sorted(folder.glob("*.c")), "-lm", "-o", folder / "program"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[:3000]
    return folder / "program"


def fed(program, rows):
    lines = rows if isinstance(rows, str) else "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())
    return subprocess.run([program], input=lines, capture_output=True, text=True)


def printed(program, rows):
    done = fed(program, np.array(rows, float).reshape(len(rows), -1))
    assert done.returncode == 0, done.stderr
    return np.array([line.split(",") for line in done.stdout.splitlines()], float)


def in_c_and_in_the_graph(graph, block, folder, *wires, stamps=False, flags=(), steps=None, **options):
    """The estimates, a row for each tick. `wires` are the outputs that lead to the filter, the measurements first."""
    graph.record(exported=f"{block}.estimate", **{f"wire{place}": wire for place, wire in enumerate(wires)})
    with warnings.catch_warnings(action="ignore", category=EstiflowWarning):
        export(graph, "c", folder, block=block, **options)
        result = run(graph, runs=1, steps=steps, scopes=False)
    ticks, columns = result.ticks("exported"), []
    for name in (f"wire{place}" for place in range(len(wires))):
        data = result[name]
        values = np.where(data.arrived, data.y, np.nan)[0] if hasattr(data, "arrived") else data[0]
        columns.append(np.full((len(ticks), values.shape[1]), np.nan))
        columns[-1][np.isin(ticks, result.ticks(name))] = values
    columns += [result.times("exported")[:, None]] if stamps else []
    expected = np.hstack([field[0].reshape(len(ticks), -1) for field in result["exported"]])
    return printed(compiled(folder, *flags), np.hstack(columns)), expected


def largest_difference(found, expected):
    """Each number's, beside the largest that its column gets, or 1."""
    assert found.shape == expected.shape
    return (np.abs(found - expected) / np.abs(expected).max(axis=0).clip(1)).max()
