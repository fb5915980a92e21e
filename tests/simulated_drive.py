"""The drive behind the gps-imu example. `python tests/simulated_drive.py` writes its log again."""

from pathlib import Path

import numpy as np

LOG = Path(__file__).parents[1] / "plugins" / "nonlinear" / "examples" / "simulated-drive.csv"
LATITUDE, LONGITUDE, METRES = 51.0395, 13.7925, 111_200
OUTAGE = slice(900, 1300)
GYRO_BIAS, ACCEL_BIAS = 0.4, 0.6


def drive():
    """The true east and north, and the log's text."""
    random, dt = np.random.default_rng(1), 0.02
    t = dt * np.arange(2000)

    def bend(degrees, at, width):
        return degrees * np.exp(-(((t - at) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))

    turn = bend(-75, 10, 1.2) + bend(-65, 16, 1) + bend(65, 22, 1.2) + bend(-70, 31, 1) + bend(80, 36, 1)
    speed, accel = 5 + 1.5 * np.sin(t / 2), 0.75 * np.cos(t / 2)
    heading = np.radians(75 + dt * turn.cumsum())
    east, north = (dt * (speed * along(heading)).cumsum() for along in (np.cos, np.sin))

    noise = random.normal(size=(5, len(t))) * np.array([[0.5], [0.5], [1.5], [0.5], [1.5]])
    latitude = LATITUDE + (north + noise[0]) / METRES
    longitude = LONGITUDE + (east + noise[1]) / (METRES * np.cos(np.radians(LATITUDE)))
    fix = np.arange(len(t)) // 5 * 5  # a receiver repeats its last fix
    fix[OUTAGE] = OUTAGE.start - 5
    gps = latitude[fix], longitude[fix], (3.6 * speed + noise[2])[fix]
    rows = zip(*gps, turn + GYRO_BIAS + noise[3], ACCEL_BIAS - accel + noise[4], strict=True)
    lines = [
        "latitude,longitude,speed,yawrate,ax",
        *("{:.6f},{:.6f},{:.1f},{:.2f},{:.2f}".format(*row) for row in rows),
    ]
    return np.column_stack([east, north]), "\n".join(lines) + "\n"


if __name__ == "__main__":
    LOG.write_text(drive()[1])
