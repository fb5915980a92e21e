"""A wheel holds the whole product, and works away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

from support import CHECKOUT

FOLDERS = ("framework", "blocks", "plugins", "gui")
OPTIONAL = "PySide6 pyqtgraph dask distributed paho rosbags mcap lz4 zstandard pyulog nptdms h5py pyarrow serial"


def test_a_wheel_has_every_file_and_runs_an_example_with_no_extra(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(CHECKOUT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    files = {f"estiflow/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(CHECKOUT / name, source)
    build = "import setuptools.build_meta as backend; backend.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files - set(wheel.namelist()) == set()
        assert any(name.endswith("/LICENSE") for name in wheel.namelist())
        wheel.extractall(site)

    code = f"import sys; sys.modules.update(dict.fromkeys({OPTIONAL.split()}))\n"
    code += "import estiflow.framework as f; print(f.__file__, f.run('recorded-log').complete)"
    environment = {**os.environ, "PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}  # compiling again is slow
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == [str(site / "estiflow" / "framework" / "__init__.py"), "True"], done.stderr
    assert not done.stderr  # as a plugin that was not loaded would be
