"""Reading a log in one line."""

import numpy as np
from numpy.testing import assert_array_equal

from estiflow.blocks.io.logs.options import Options
from estiflow.blocks.io.logs.reading import read_log

NAN = np.nan


def read(path, content=None, **options):
    """The log at `path`, first written if there is `content`. Lists of names are given as a user types them."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    for name in options.keys() & {"columns", "nodes", "held", "missing"}:
        options[name] = tuple(each.strip() for each in options[name].split(","))
    return read_log(path, Options(**options))


def values(log):
    return log.values(0, log.length)


def assert_holds(log, expected, warning=None):
    """It has just these samples, and just one warning that says this, or none."""
    assert_array_equal(values(log), np.array(expected, dtype=float).reshape(len(expected), -1), strict=True)
    assert [warning is not None and warning in each for each in log.warnings] == [True] * bool(warning), log.warnings
