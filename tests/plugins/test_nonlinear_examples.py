import numpy as np
import pandas as pd
import pytest
import simulated_drive

from estiflow.framework import load, run
from support import shared_data


def test_the_shipped_log_is_the_simulated_drive():
    assert simulated_drive.LOG.read_text() == simulated_drive.drive()[1]


@pytest.mark.parametrize("kind", ["extended_kalman_filter", "unscented_kalman_filter"])
def test_the_drive_stays_inside_its_ellipses_through_the_outage(kind):
    graph = load("gps-imu")
    graph.add("tested", kind, **({"alpha": 0.1} if "unscented" in kind else {}))
    graph.connect("model", "tested")
    graph.connect("log", "tested")
    graph.record(tested="tested")
    result = run(graph, scopes=False)
    x, P = (part[0] for part in result["tested"])
    error, outage = x[:, :2] - simulated_drive.drive()[0], simulated_drive.OUTAGE
    squares = np.einsum("ki,kij,kj->k", error, np.linalg.inv(P[:, :2, :2]), error)
    assert (squares < 4).mean() > 0.86 and squares[outage].max() < 4
    assert result["packets"].arrived[0].sum(axis=0)[[0, 3]].tolist() == [(2000 - 400) // 5, 2000]
    assert np.trace(P[outage.stop - 1, :2, :2]) > 50 * np.trace(P[outage.start, :2, :2])
    assert x[-1, 7] == pytest.approx(simulated_drive.ACCEL_BIAS, abs=2 * P[-1, 7, 7] ** 0.5)


def test_the_track_is_drawn_with_its_ellipses():
    (plot,) = next(picture for picture in run("gps-imu")._pictures if picture.name == "map").plots
    assert plot.axes.equal
    assert {"filter", "filter \u00b12\u03c3"} <= {curve.label for curve in plot.curves}


@pytest.mark.parametrize("withheld", ["nine fixes in ten", "three seconds in ten"])
def test_on_a_real_car_it_beats_holding_the_last_fix(tmp_path, withheld):
    log = pd.read_csv(shared_data("car_gps_imu.csv"))
    k, fresh = np.arange(len(log)), (log[["latitude", "longitude"]].diff() != 0).any(axis=1).to_numpy()
    hidden = fresh.cumsum() % 10 != 1 if withheld.startswith("nine") else k % 500 >= 350
    metres = 111_200 * np.column_stack(
        [(log.longitude - 13.7925) * np.cos(np.radians(51.0395)), log.latitude - 51.0395]
    )
    log.loc[hidden, ["latitude", "longitude", "speed"]] = np.nan
    log.ffill().to_csv(tmp_path / "car.csv", index=False)

    graph = load("gps-imu")
    graph.set("log.file", tmp_path / "car.csv")
    result = run(graph, scopes=False)
    assert not result["packets"].arrived[0, hidden, :3].any()
    held = metres[np.maximum.accumulate(np.where(fresh & ~hidden, k, 0))]
    ours, theirs = (
        np.sqrt(np.square(guess - metres)[fresh & hidden].sum(axis=1).mean())
        for guess in (result["estimate"].x[0, :, :2], held)
    )
    print(f"{withheld}: {ours:.2f} m, against {theirs:.2f} m")
    assert ours < theirs / 3


def test_all_three_filters_follow_the_boat():
    reports = run("radar", runs=20, scopes=False).reports
    assert [each["verdict"] for each in reports["nees"].values()] == ["consistent"] * 3
    assert max(each["rmse"] for each in reports["rmse"].values()) < 2.5  # one bearing alone is 4 m out
