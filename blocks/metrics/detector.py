"""The chi-square detector of attacks and faults."""

from collections.abc import Mapping

import numpy as np

from ...framework import (
    Array,
    Block,
    Claim,
    Derived,
    Frame,
    Input,
    Output,
    PacketPort,
    Port,
    Report,
    Run,
    SignalPort,
    Step,
    Total,
    Wiring,
    Worth,
    kernel,
    limits,
    parameter,
)
from ...framework.tallies import ratio
from ..filters.kalman import InnovationPort
from ..filters.reception.gate import GATED
from ..numerics.linalg import pick

_TESTS, _ALARMS, _QUIET, _FALSE, _ATTACKED, _SILENT, _ATTACKS, _DETECTED, _TICKS, _BEGAN, _LATEST, _SINCE = range(12)
_LONG_AGO = -(2**62)


class ChiSquareDetector(Block):
    """Raises an alarm when a filter's latest innovations are larger than its model allows.

        g = the sum of z' S^-1 z over the last `window` samples

    With no attack g is chi-square, with a degree of freedom for each measurement in it. The threshold is set so that
    the share `false_alarm` of the tests then raise an alarm. Given an attack's `active`, it reports the false alarms,
    the misses, and the time to detection in ticks.
    """

    category = "Metrics"
    inputs = {
        "innovation": Input(InnovationPort, "From a Kalman filter's `innovation`"),
        "attack": Input(SignalPort, "Not 0 while there is an attack", optional=True),
    }
    outputs = {
        "alarm": Output(SignalPort, "1 at an alarm, and otherwise 0"),
        "statistic": Output(SignalPort, "g and its threshold", on_demand=True),
    }

    false_alarm: float = parameter(0.01, above=0, below=1, help="Probability of an alarm at each test, with no attack")
    window: int = parameter(1, at_least=1, at_most=100_000, help="Samples in each test")

    def describe(self, wiring: Wiring) -> Mapping[str, Port]:
        self._port = port = wiring.one("innovation", PacketPort)
        self._attack = attack = wiring.optional("attack", SignalPort, shape=(1,))
        if attack and attack.period % port.period:
            wiring.one("attack", SignalPort, period=port.period)
        if GATED in port.claim.caveats:
            self.warn("its filter's gate hides what it rejects: give it the innovations of a filter with no gate")
        # An attack is what it looks for. Anything else that spoils the innovations spoils its threshold.
        self._threshold = Claim().add(*(each for each in port.claim.caveats if "an attacker" not in each.why))
        if self._threshold.worth is Worth.VOID or self._threshold.weakest.topic == "silence":
            self.warn(f"{self._threshold.weakest.why}, and its alarms may come at another rate than `false_alarm`")
        limits.refuse_above(limits.MATRIX_ENTRIES, self.window * port.size, "its window", "measurements")
        return {
            "alarm": SignalPort(shape=(1,), period=port.period, claim=Claim()),
            "statistic": SignalPort(shape=(2,), period=port.period, labels=("g", "threshold"), claim=Claim()),
        }

    def start(self, run: Run) -> None:
        from scipy.special import chdtri

        freedoms = np.arange(1, self.window * self._port.size + 1)
        self._thresholds = np.append(0.0, chdtri(freedoms, self.false_alarm))
        limits.refuse_above(limits.PAST_ENTRIES, 2 * run.runs * self.window, "over all runs, its window", "numbers")
        self._latest, self._counts = np.zeros((run.runs, self.window, 2)), np.zeros((run.runs, 12), int)
        self._counts[:, _BEGAN], self._counts[:, _LATEST] = -1, _LONG_AGO
        self._active = np.zeros(run.runs, bool)

    def prepare(self, frame: Frame) -> Step:
        period, attack = self._port.period, self._attack
        truth = (frame["attack"], frame.rows(attack.period)) if attack else (np.zeros((1, 0, 1)), 0 * frame.k - 1)
        state = self._latest, self._active, self._counts
        outputs = frame["alarm"], frame["statistic"]
        return _test.bind(
            frame.k, period, self._port.claim._late_by, self._thresholds, *frame["innovation"], *truth, *state, *outputs
        )

    def report(self) -> Report:
        def share(part: int, whole: int) -> Derived:
            return Derived(ratio, part=Total(self._counts[:, part]), whole=Total(self._counts[:, whole]))

        attacks, detected = self._counts[:, _ATTACKS], self._counts[:, _DETECTED]
        alarms: Report = {
            "alarms": Total(self._counts[:, _ALARMS]),
            "alarm_rate": share(_ALARMS, _TESTS),
            "threshold": self._threshold.tally(),
        }
        if not self._attack:
            return alarms
        return {
            **alarms,
            "false_alarms": Total(self._counts[:, _FALSE]),
            "false_alarm_rate": share(_FALSE, _QUIET),
            "miss_rate": share(_SILENT, _ATTACKED),
            "attacks": Total(attacks),
            "attacks_missed": Total(attacks - detected),
            "time_to_detection": share(_TICKS, _DETECTED),
        }


@kernel
def _test(
    k: Array, period: int, late: int, thresholds: Array, z: Array, arrived: Array, attack: Array, attack_rows: Array,
    latest: Array, active: Array, counts: Array, alarms: Array, statistic: Array, first: int, last: int,
) -> None:  # fmt: skip
    """`latest` is a ring of each sample's squares and their number. A sample with no measurement is not tested.

    An innovation may be so many ticks `late`. A test that may or may not have seen an attack is no false alarm or miss.
    """
    runs, window, _ = latest.shape
    for run in range(runs):
        count = counts[run]
        for t in range(first, last):
            squares = measured = 0.0
            for a in range(z.shape[2]):
                if arrived[pick(arrived, run), t, a]:
                    squares, measured = squares + z[pick(z, run), t, a] ** 2, measured + 1
            slot = k[t] // period % window
            latest[run, slot, 0], latest[run, slot, 1], g, freedoms = squares, measured, 0.0, 0.0
            for each in range(window):  # a running sum would keep the rounding of a huge outlier
                g, freedoms = g + latest[run, each, 0], freedoms + latest[run, each, 1]
            alarms[run, t, 0] = alarm = measured > 0 and g > thresholds[int(freedoms)]
            if len(statistic):
                statistic[run, t, 0], statistic[run, t, 1] = g, thresholds[int(freedoms)]
            if attack_rows[t] >= 0:
                was, active[run] = active[run], attack[pick(attack, run), attack_rows[t], 0] != 0
                if active[run] and not was:
                    count[_ATTACKS], count[_BEGAN], count[_SINCE] = count[_ATTACKS] + 1, k[t], k[t]
            if active[run]:
                count[_LATEST] = k[t]
            if measured == 0:
                continue
            count[_TESTS], count[_ALARMS] = count[_TESTS] + 1, count[_ALARMS] + alarm
            if k[t] - count[_LATEST] >= window * period + late:  # no attacked sample is in the window
                count[_QUIET], count[_FALSE] = count[_QUIET] + 1, count[_FALSE] + alarm
                continue
            if active[run] and k[t] - count[_SINCE] >= late:
                count[_ATTACKED], count[_SILENT] = count[_ATTACKED] + 1, count[_SILENT] + (not alarm)
            if alarm and count[_BEGAN] >= 0:
                count[_DETECTED], count[_TICKS] = count[_DETECTED] + 1, count[_TICKS] + k[t] - count[_BEGAN]
                count[_BEGAN] = -1
