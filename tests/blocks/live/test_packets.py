"""Reading payloads and judging their timing, with no socket and no real clock."""

import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from estiflow.blocks.io.live.inbox import Inbox
from estiflow.blocks.io.live.messages import Form, MalformedError

NAN = np.nan
FORM = Form("k", "id", ["a", "b"])
SOUND = [
    b'{"k": 3, "id": 7, "a": 1.5, "b": null, "more": "x"}',
    b'\xef\xbb\xbf{\r\n "K": "3",\r\n "ID": "7",\r\n "A": [1.5]\r\n}\0',
    b'[{"k": 3, "id": 7, "a": "1.5", "b": NaN}]',
    b"[3, 7, 1.5, null]",
    b"3,7,1.5,\r\n",
    b'3; "7"; 15e-1; n/a',
    b"3\t7\t1.5\t\n",
    b" 3  7 1.5 nan\n",
]


@pytest.mark.parametrize("payload", SOUND)
def test_forms_of_a_packet(payload):
    ((stamp, node, values),) = FORM.read(payload)
    assert (stamp, node) == (3, "7")
    assert_array_equal(values, [1.5, NAN])


def test_nested_fields_bare_numbers_and_dates():
    payload = b'{"t": "1970-01-01T01:00:02+01:00", "imu": {"x": 1}, "y": [2, 3]}'
    assert list(Form("t", "", ["imu.x", "y_2"]).read(payload)) == [(2, "", [1, 3])]
    assert list(Form("", "", ["y"]).read(b"21.5")) == [(None, "", [21.5])]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "empty"),
        (b"\xff\xfe", "not UTF-8"),
        (b'{"k": 3,', "not valid JSON"),
        (b"[" * 5000, "not valid JSON"),
        (b"1" * 70_000, "the limit is"),
        (b"3,7,1.5", "3 values, not 4"),
        (b"3;7;1,234;2", "'a' is"),
        (b"3,7,\x1b[2J,2", "'a' is '\\[2J'"),
        (b'{"k": 3, "id": 7, "c": 1}', "none of the columns"),
        (b'{"id": 7, "a": 1}', "no 'k'"),
        (b'{"k": 3, "a": 1}', "names no node"),
        (b'{"k": 3, "id": 7, "a": true}', "not a finite number"),
        (b'{"k": 3, "id": 7, "a": [1, 2]}', "a list"),
        (b'{"k": 3, "id": 7, "a": ' + b"9" * 5000 + b"}", "not a finite number"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_malformed_packets(payload, cause):
    with pytest.raises(MalformedError, match=cause):
        raise next(FORM.read(payload))


def test_a_bad_line_spares_its_neighbours():
    first, bad, last = FORM.read(b'{"k": 1, "id": 7, "a": 1}\n{oops\n2,7,3,4\n')
    assert (first.stamp, type(bad), last.values) == (1, MalformedError, [3, 4])


def test_mutated_packets_never_raise():
    chance, inbox, readings = random.Random(0), Inbox(2, 1, 0.5, 10), 0
    for now in range(3000):
        payload = bytearray(chance.choice(SOUND))
        at = chance.randrange(len(payload))
        payload[at : at + chance.randrange(3)] = chance.choice([chance.randbytes(1), b"e308", b"[]", b"{}", b'"', b":"])
        for reading in FORM.read(bytes(payload)):
            if not isinstance(reading, MalformedError):
                readings += 1
                inbox.put(now, reading.stamp, 0, reading.values)
                assert not np.isinf(reading.values).any()
    assert 100 < readings < 2900


def taken(inbox, samples):
    return [inbox.take()[0, 0] for _ in range(samples)]


def test_without_stamps_a_packet_goes_to_the_nearest_tick():
    inbox = Inbox(1, 1, 0.2, 10)
    for now, value in ((50, 1), (50.7, 2), (52.3, 3), (52.9, 4), (53.1, 5)):
        inbox.put(now, None, 0, [value])
    assert_array_equal(taken(inbox, 4), [1, 2, NAN, 5])
    assert (inbox.counts["late"], inbox.counts["surplus"]) == (1, 1)


@pytest.mark.parametrize(("wait", "second"), [(1.4, NAN), (1.6, 2)])
def test_the_wait_decides_what_is_lost(wait, second):
    inbox = Inbox(1, 1, wait, 10)
    for now, stamp, value in ((50, 700, 1), (52, 702, 3), (52.5, 701, 2), (52.6, 704, 5), (52.7, 1e300, 9)):
        inbox.put(now, stamp, 0, [value])
    assert_array_equal(taken(inbox, 5), [1, second, 3, NAN, 5])
    assert inbox.counts["early"] == 1


def test_a_whole_sample_does_not_wait():
    inbox = Inbox(2, 1, 0.5, 10)
    inbox.put(50, 0, 0, [1])
    assert inbox.ready_at() == 50.5
    inbox.put(50.1, 0, 1, [2])
    assert inbox.ready_at() == 50
    assert list(inbox.take()[0]) == [1, 2]


def test_the_queue_is_bounded_and_keeps_the_newest():
    inbox = Inbox(1, 1, 0.5, 3)
    for now in range(6):
        inbox.put(now, now, 0, [now])
    assert_array_equal(taken(inbox, 6), [NAN, NAN, NAN, 3, 4, 5])
    assert inbox.counts["overflow"] == 3


def test_a_sender_that_restarts_is_found_again():
    inbox = Inbox(1, 1, 0.5, 100)
    for now in range(40):
        inbox.put(now, now % 20, 0, [now])
    assert_array_equal(taken(inbox, 40), [*range(20), *[NAN] * 10, *range(30, 40)])
    assert inbox.counts["resynchronised"] == 1


def test_a_burst_of_stale_packets_does_not_move_the_clock():
    inbox = Inbox(1, 1, 0.5, 100)
    for stamp in range(32):
        inbox.put(30 if 0 < stamp < 30 else stamp, stamp, 0, [stamp])
    assert_array_equal(taken(inbox, 32), [0, *[NAN] * 29, 30, 31])


def test_a_late_packet_goes_with_the_first_sample_that_is_still_open():
    inbox = Inbox(1, 1, 0.5, 10, longest=2)
    for now, stamp in [(0, 0), (2.1, 2), (3.2, 1), (3.3, 1), (3.4, 2), (6.2, 3)]:
        inbox.put(now, stamp, 0, [10 + stamp])
    windows = np.array([inbox.take()[:, 0] for _ in range(7)])
    assert np.argwhere(~np.isnan(windows)).tolist() == [[0, 0], [2, 0], [3, 2]] and windows[3, 2] == 11
    assert (inbox.counts["used_late"], inbox.counts["surplus"], inbox.counts["late"]) == (1, 2, 1)
