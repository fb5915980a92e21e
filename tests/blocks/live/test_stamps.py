"""Live sources whose stamps are the graph's ticks."""

import json
import pickle
import socket
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estiflow.blocks.io.live import merging
from estiflow.blocks.io.live.merging import Feed
from estiflow.blocks.io.live.source import LiveSource
from estiflow.framework import EstiflowWarning, InputError, check, run
from support import build

NAN = np.nan
CART = {"A": [[0, 1], [0, 0]], "C": [[1, 0], [1, 0]], "Q": [0, 1], "R": 1}


def two_sources(ports, first, second, model=CART, filter="kalman_filter", **more):
    blocks = {"model": ("continuous_model", model), "plant": "plant", "both": "join", "filter": filter} | more
    for name, port, settings in zip("ab", ports, (first, second), strict=True):
        blocks[name] = "udp_source", {"port": port, "columns": "y", "wait": 0.01} | settings
    wires = ["a -> both.in1", "b -> both.in2", "model -> plant, filter", "both -> filter.packets"]
    return build(blocks, wires, estimate="filter.estimate", y="both")


@pytest.fixture
def sockets():
    """Two free ports, and a socket that listens."""
    made = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(3)]
    for each in made:
        each.bind(("127.0.0.1", 0))
    with made[0], made[1]:
        ports = [each.getsockname()[1] for each in made[:2]]
    with made[2] as own:
        own.settimeout(10)
        yield ports, own


def test_two_senders_merge_by_their_stamps(sockets, monkeypatch):
    (ports, own), sources = sockets, []
    starting, reaching = LiveSource.start, merging.LiveTimeline.reach
    payloads = ["1750000000350000001,1\n1750000000000000000,0", "5100,1\n7000,3"]

    def reach(timeline, tick):
        """All the packets are in before the first tick, so a busy machine makes none late."""
        for source, port, payload in zip(sources, ports, payloads, strict=True) if not len(timeline) else ():
            own.sendto(payload.encode(), ("127.0.0.1", port))
            with source._changed:
                assert source._changed.wait_for(lambda source=source: source.report()["received"] == 2, 30)
        reaching(timeline, tick)

    monkeypatch.setattr(LiveSource, "start", lambda self, run: (starting(self, run), sources.append(self)))
    monkeypatch.setattr(merging.LiveTimeline, "reach", reach)
    clocks = {"time": "t", "time_unit": "ns"}, {"time": "t", "time_unit": "ms", "time_offset": 1749999995}
    graph = two_sources(ports, *clocks, out=("udp_sink", {"port": own.getsockname()[1]}))
    graph.connect("filter.estimate", "out")
    result = run(graph, steps=4)

    assert_allclose(result.times("y"), [0, 0.1, 0.350000001, 2], rtol=0, atol=1e-15)
    assert_array_equal(result["y"].y[0], [[0, NAN], [NAN, 1], [1, NAN], [NAN, 3]])
    assert_allclose(result["estimate"].x[0, -1], [2.708424, 1.307991], atol=1e-6)
    assert result.time_origin == "2025-06-15T15:06:40"
    assert [json.loads(own.recv(1000))["time"] for _ in range(4)] == result.times("y").tolist()
    assert_array_equal(pickle.loads(pickle.dumps(result._time_base)).times(np.arange(4)), result.times("y"))


def test_with_no_sender_the_run_goes_on_and_time_stands_still(sockets, monkeypatch):
    monkeypatch.setattr(merging, "IDLE_SECONDS", 0.01)
    with pytest.warns(EstiflowWarning, match="no usable packet came in 0.01 s"):
        result = run(two_sources(sockets[0], *[{"first_wait": 0.01}] * 2), steps=3)
    assert not result.times("y").any()
    assert_array_equal(result["estimate"].P[0, -1], np.eye(2))


class Senders:
    """Two sources with no sockets, whose readings came long ago."""

    def __init__(self, capacity=100):
        self.notes = {}
        self.feeds = [Feed(1, 0.0, 0.0, capacity, None, self.notes.setdefault) for _ in range(2)]
        self.timeline = Feed.merged(self.feeds, "s")

    def put(self, source, now, stamp, value=1.0):
        self.timeline.put(self.feeds[source], now - 1e4, Fraction(str(stamp)), 0, [value])

    def tick(self):
        self.timeline.reach(len(self.timeline))
        time = self.timeline.times(np.array([len(self.timeline) - 1])).item()
        return [time, *(feed.sample.item() for feed in self.feeds)]


def test_equal_stamps_share_a_tick_unless_one_sensor_has_both():
    senders = Senders()
    for source, value in ((0, 1.0), (1, 2.0), (0, 3.0)):
        senders.put(source, 0, 5, value)
    assert_array_equal([senders.tick(), senders.tick()], [[0, 1, 2], [0, 3, NAN]])


def test_a_reading_behind_the_filter_is_counted_and_a_restarted_clock_is_matched_anew():
    senders = Senders()
    senders.put(0, 0, 100)
    senders.tick()
    for number in range(12):
        senders.put(0, 1 + number / 10, number / 10)
    assert_allclose([senders.tick()[0], senders.tick()[0]], [2, 2.1])
    assert senders.feeds[0].counts == {"late": 10, "resynchronised": 1}
    assert "longer 'wait'" in senders.notes["late"]


def test_a_sender_with_a_clock_of_its_own_is_matched_by_arrival():
    senders = Senders()
    for source, now, stamp in ((0, 0, 3), (1, 0.25, 9000), (0, 0.9, 3.5), (1, 2, 9001)):
        senders.put(source, now, stamp)
    assert_allclose([senders.tick()[0] for _ in range(4)], [0, 0.25, 0.5, 1.25])
    assert "time_offset of -8996.750 s" in senders.notes["resynchronised"]


def test_a_full_queue_is_counted():
    senders = Senders(capacity=2)
    for stamp in range(5):
        senders.put(0, 0, stamp)
    assert senders.feeds[0].counts == {"overflow": 3}


@pytest.mark.parametrize(
    ("settings", "model", "message"),
    [
        ({"time": "t", "longest": 2}, {}, "'longest': the graph's ticks are time stamps"),
        ({"counter": "k"}, {}, "'period': it needs a value, to turn the counter into a time"),
        ({}, {"dt": 1}, "'period': it needs a value, unless a continuous model"),
    ],
)
def test_mistakes_are_named(settings, model, message):
    with pytest.raises(InputError, match=message):
        check(two_sources((5005, 5006), settings, settings, CART | model))


def test_a_log_is_not_merged_with_a_live_source(tmp_path):
    (tmp_path / "log.csv").write_text("t,y\n0,1\n")
    with pytest.raises(InputError, match="a log and a live source have no clock in common"):
        check(two_sources((5005, 5006), {}, {}, log=("log_file", {"file": str(tmp_path / "log.csv"), "time": "t"})))
