"""The Kalman filter on the arrays that people hold, and on exact sensors that disagree."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plugging import own_folder_and_plugins  # noqa: F401
from scipy.sparse import csr_array

from estiflow.blocks import GaussianFilter, kalman_filter
from estiflow.framework import EstiflowWarning, InputError, load_plugin, run
from support import build, write_log

GAPPED = np.array([2, np.nan, 2])
MASKED = np.ma.array([2, 99, 2], mask=[0, 1, 0])
HELD = {
    "series": pd.Series(GAPPED, index=[7, 8, 9]),
    "frame": pd.DataFrame({"y": GAPPED}),
    **{kind: pd.Series([2, None, 2], dtype=kind) for kind in ("Float64", "Int64", "object", "category", "string")},
    "nullable frame": pd.DataFrame({"y": [2, None, 2]}, dtype="Int32"),
    "NA": [2, pd.NA, 2],
    "None": [[2], [None], [Decimal(2)]],
    "masked": MASKED,
    "masked entries": list(MASKED),
    "masked rows": list(MASKED[:, None]),
    "masked text": np.ma.array(["2", "none", "2"], mask=[0, 1, 0]),
    "masked records": MASKED.astype(float).view([("y", float)]),
    "read-only": np.broadcast_to(GAPPED, 3),
    "strided": np.repeat(GAPPED, 2)[::-2],
    "float32": GAPPED.astype(np.float32),
    "big-endian": GAPPED.astype(">f8"),
    "matrix": GAPPED[:, None].view(np.matrix),
}


@pytest.mark.parametrize("kind", HELD)
def test_any_array_will_do_whichever_way_it_marks_a_gap(kind):
    assert_allclose(kalman_filter(HELD[kind], A=1, C=1, Q=1, R=1).x.ravel(), [1, 1, 12 / 7])


@pytest.mark.parametrize(
    "held",
    [
        *(pd.DataFrame, np.ma.array, np.asfortranarray, np.float32, csr_array),
        lambda a: pd.DataFrame(a).convert_dtypes(),
        lambda a: a.view(np.matrix),
        lambda a: np.broadcast_to(a.astype(float), a.shape),
    ],
)
def test_any_array_will_do_for_a_matrix(held):
    given = {"y": [[1, 2], [3, 5], [4, 4]], "A": [[1, 1], [0, 1]], "C": [[1, 0], [1, 2]], "x0": [[1], [2]]}
    given |= dict.fromkeys(("Q", "R", "P0"), ((2, 1), (1, 3)))
    ours = kalman_filter(**{name: held(np.array(value)) for name, value in given.items()})
    for part, expected in zip(ours, kalman_filter(**given), strict=True):
        assert_array_equal(part, expected)


@pytest.mark.parametrize(
    "wrong", [{"y": ["a", "b"]}, {"y": [[1], [1, 2]]}, {"y": [1j]}, {"y": {1: 2}}, {"A": np.ma.masked}, {"R": [pd.NA]}]
)
def test_what_is_not_numbers_is_refused_by_name(wrong):
    with pytest.raises(InputError, match=f"parameter '{next(iter(wrong))}'"):
        kalman_filter(**{"y": [1, 2], "A": 1, "C": 1, "Q": 1, "R": 1} | wrong)


@pytest.mark.parametrize(
    ("y", "model"),
    [
        ([[2, 2], [3, 5]], {"C": [[1], [1]], "R": 0}),
        ([[2e-6, 4], [3e-6, 6.1]], {"C": [[1], [2e6]], "R": 0}),
        ([[6.4e6, 6.4e6], [6.4e6, 6.4e6 + 0.1]], {"C": [[1], [1]], "R": 0}),
        ([[2, 2], [3, 5]], {"C": [[1], [1]], "R": np.ones((2, 2))}),  # one noise on both
        ([[2, np.nan], [np.nan, 3]], {"C": [[1], [1]], "R": 0, "Q": 0}),
        ([[1, 2, 3], [1, 2, 4]], {"A": np.eye(2), "C": [[1, 0], [0, 1], [1, 1]], "R": 0}),
    ],
)
def test_exact_sensors_that_contradict_each_other_get_a_warning(y, model):
    with pytest.warns(EstiflowWarning, match="at sample 1, exact sensors contradict each other") as caught:
        kalman_filter(y, **{"A": 1, "Q": 1} | model)
    assert [each.filename for each in caught] == [__file__]


def test_exact_sensors_that_agree_get_one_only_if_rounding_has_led_the_filter_astray():
    random, astray = np.random.default_rng(1), 0
    for _ in range(300):
        n, m = random.integers(1, 4), random.integers(1, 6)
        units, output_units = 10 ** random.uniform(-6, 6, (n, 1)), 10 ** random.uniform(-6, 6, (m, 1))
        A = units * np.linalg.qr(random.normal(size=(n, n)))[0] / units.T
        C = output_units * (random.normal(size=n) + random.choice([1, 1e-3]) * random.normal(size=(m, n))) / units.T
        W, V = (u * random.normal(size=(len(u), random.integers(len(u)))) for u in (units, output_units))
        x0 = units[:, 0] * random.choice([0, 1e6])
        x, y = [x0 + units[:, 0] * random.normal(size=n)], []
        for _ in range(20):
            y.append(np.where(random.random(m) < 0.8, C @ x[-1] + V @ random.normal(size=V.shape[1]), np.nan))
            x.append(A @ x[-1] + W @ random.normal(size=W.shape[1]))
        with warnings.catch_warnings(record=True, action="always") as caught:
            ours = kalman_filter(y, A=A, C=C, Q=W @ W.T, R=V @ V.T, x0=x0, P0=np.diag(units[:, 0] ** 2))
        if caught:  # with P = 0, the recursion can be unstable
            astray += 1
            spread = np.sqrt(np.diagonal(ours.P, axis1=1, axis2=2))
            assert (np.abs(ours.x - x[:-1]) > 10 * spread + 1e-9 * np.abs(x).max(axis=0)).any()
    assert 0 < astray < 10


class Plain(GaussianFilter):
    """The base's own update."""


@pytest.mark.parametrize("kind", ["kalman_filter", "kalman_smoother", "robust_filter", Plain])
def test_every_filter_says_where_exact_sensors_first_disagree(kind, tmp_path):
    log = write_log(tmp_path / "pair.csv", [[1, 1], [np.nan, 7], [2, 4], [3, 5]])
    if kind is Plain:
        load_plugin(kind)
        kind = kind.type_name
    model = "uncertain_model" if kind == "robust_filter" else "linear_model"
    blocks = {"model": (model, {"A": 1, "C": [[1], [1]], "Q": 1, "R": 0}), "filter": (kind, {})}
    graph = build(blocks | {"log": ("log_file", {"file": str(log)})}, ["model -> filter", "log -> filter.packets"])
    with pytest.warns(EstiflowWarning, match="at tick 2, exact sensors contradict each other") as caught:
        run(graph, runs=2, frame_size=1)
    assert len(caught) == 1
