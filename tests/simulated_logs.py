"""Writes the logs of the examples `irregular-log` and `uwb`: `python tests/simulated_logs.py blocks/examples`."""

import sys
from pathlib import Path

import numpy as np

ANCHORS = {3: (2.21, 0.19, 1.79), 5: (-0.36, -0.46, 1.97), 9: (0.71, -0.87, 0.61), 12: (-0.05, 0.87, 0.5)}
FIRST_STAMP = 1_750_000_000 * 10**9


def cart():
    """A double integrator read at random moments, with a burst and a long gap. Returns times, states and the text."""
    random = np.random.default_rng(3)
    steps = random.gamma(2, 0.1, 130).clip(min=0.002)
    steps[60], steps[95:110] = 4, 0.02
    times, states = np.round(np.cumsum(steps) - steps[0], 3), [random.normal(size=2)]
    for h in np.diff(times):
        noise = random.multivariate_normal([0, 0], [[h**3 / 3, h**2 / 2], [h**2 / 2, h]])
        states.append(np.array([[1, h], [0, 1]]) @ states[-1] + noise)
    positions = np.array(states)[:, 0] + random.normal(size=len(times))
    rows = (f"{time:.3f},{position:.3f}\n" for time, position in zip(times, positions, strict=True))
    return times, np.array(states), "t,y\n" + "".join(rows)


def tag_at(seconds):
    """A walk round the anchors."""
    angle, radius = 0.25 * seconds, 4.27 + np.sin(0.4 * seconds) ** 2
    return np.column_stack([radius * np.sin(angle), -radius * np.cos(angle)])


def ranges():
    """Each anchor's file, by its number: about ten ranges a second, of which some are lost and a few metres off."""
    random, files = np.random.default_rng(1), {}
    for number, anchor in ANCHORS.items():
        seconds = np.arange(240) / 10 + random.uniform(0, 0.1) + random.normal(0, 0.002, 240)
        seconds = seconds[random.uniform(size=240) > 0.08]
        tag = np.column_stack([tag_at(seconds), np.ones(len(seconds))])
        distances = np.linalg.norm(tag - anchor, axis=1) + random.normal(0, 0.15, len(seconds))
        distances[random.choice(np.arange(20, len(seconds)), 2)] += random.choice([-3, 4], 2)
        place = ",".join(map(str, (number, *anchor)))
        rows = (f"{FIRST_STAMP + round(t * 1e9)},{place},{d:.3f}\n" for t, d in zip(seconds, distances, strict=True))
        files[number] = "field.stamp,field.id,field.x,field.y,field.z,field.distanceFromTag\n" + "".join(rows)
    return files


def texts():
    return {"simulated-cart.csv": cart()[2]} | {f"simulated-A{number}.csv": text for number, text in ranges().items()}


if __name__ == "__main__":
    for name, text in texts().items():
        (Path(sys.argv[1]) / name).write_text(text, newline="\n")
