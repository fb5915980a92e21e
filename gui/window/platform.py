"""Whether Qt can start here, and what to install if it cannot.

Qt aborts the whole process when a library or the display is missing, so it is tried in a child.
`python -m estiflow.gui.window.platform [--offscreen]` exits with 0 if it can start, and otherwise says why.
"""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from ...framework import InputError

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"


def require_qt(visible: bool) -> None:
    """Raise unless a window can be made. One that need not be seen is made off screen if it must be."""
    if not (find_spec("PySide6") and find_spec("pyqtgraph")):
        raise InputError("""the window needs Qt: in estiflow's folder, run pip install ".[gui]\"""")
    obstacle = _obstacle()
    if obstacle and not visible:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        obstacle = _obstacle()
    if obstacle:
        raise InputError(obstacle)


def debian_package(library: str) -> str:
    """'libxcb-cursor.so.0' is in 'libxcb-cursor0', and 'libxkbcommon-x11.so.0' in 'libxkbcommon-x11-0'."""
    name, _, version = library.lower().partition(".so.")
    name = {"libgthread-2.0": "libglib-2.0"}.get(name, name).replace("libglib-", "libglib")
    return f"{name}{'-' if name[-1].isdigit() else ''}{version.split('.')[0]}"


def _obstacle() -> str | None:
    chosen = os.environ.get("QT_QPA_PLATFORM")
    if sys.platform == "linux" and not (chosen or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "there is no display to open a window on"
    probe = subprocess.run(
        [sys.executable, "-c", _PROBE], capture_output=True, text=True, errors="replace", check=False
    )
    if probe.returncode == 0:
        return None
    packages = sorted(set(map(debian_package, _missing_libraries("offscreen" if chosen == "offscreen" else "xcb"))))
    if packages:
        return f"Qt needs system libraries. On Debian or Ubuntu: sudo apt-get install {' '.join(packages)}"
    lines = probe.stderr.strip().splitlines() or ["no reason given"]
    return f"Qt cannot start: {lines[-1] if lines[0].startswith('Traceback') else lines[0]}"


def _missing_libraries(platform: str) -> list[str]:
    qt = find_spec("PySide6")
    if qt is None or qt.origin is None or not shutil.which("ldd"):
        return []
    root = Path(qt.origin).parent / "Qt"
    files = root / "plugins" / "platforms" / f"libq{platform}.so", root / "lib" / "libQt6Widgets.so.6"
    listing = subprocess.run(["ldd", *files], capture_output=True, text=True, errors="replace", check=False).stdout
    return re.findall(r"(\S+) => not found", listing)


if __name__ == "__main__":
    try:
        require_qt(visible="--offscreen" not in sys.argv)
    except InputError as error:
        sys.exit(f"note: {error}")
