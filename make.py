"""Sets up .venv and runs one of the project's tasks in it, on any system: `python make.py run`, `test`, and so on."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).absolute().parent
PACKAGES = ("framework", "blocks", "plugins", "gui", "benchmarks")
QUICK_TESTS = (  # the engine, the file formats and the main filters, with no window and no Monte Carlo study
    *(f"framework/test_{name}" for name in ("engine", "expressions", "graph_files", "results", "subgraphs")),
    *(f"blocks/test_{name}" for name in ("fusion", "kalman_filter", "one_sample", "rates", "sensors", "signals")),
    *("blocks/logs/test_text", "plugins/test_five_papers", "test_docs", "test_public_names"),
)


class Environment:
    """A virtual environment with the checkout installed in it, and the extra that a task needs."""

    def __init__(self, folder: Path, extra: str) -> None:
        self.folder = folder
        if not self._program("pip").exists():
            if sys.version_info < (3, 11):  # noqa: UP036 - this script is where an older Python is told so
                sys.exit("estiflow needs Python 3.11 or later: python3.11 make.py, or make PYTHON=python3.11")
            subprocess.run([sys.executable, "-m", "venv", str(folder)], check=True)
        installed = folder / f"with-{extra}"
        if not installed.exists() or installed.stat().st_mtime < (CHECKOUT / "pyproject.toml").stat().st_mtime:
            print(f"Installing estiflow[{extra}] in {folder}", flush=True)
            self.call("python", "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]")
            installed.touch()

    def call(self, program: str, *arguments: str, cwd: Path = CHECKOUT, **variables: str) -> None:
        with subprocess.Popen([self._program(program), *arguments], cwd=cwd, env=os.environ | variables) as child:
            try:
                child.wait()
            except KeyboardInterrupt:  # the child has had it too, and may be saving its work
                child.wait()
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, program)

    def output_of(self, module: str) -> str:
        command = [str(self._program("python")), "-X", "utf8", "-m", module]
        return subprocess.check_output(command, cwd=CHECKOUT, encoding="utf-8")

    def _program(self, name: str) -> Path:
        return self.folder / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")

    def qt_starts(self, *options: str) -> bool:
        try:
            self.call("python", "-m", "estiflow.gui.window.platform", *options)
        except subprocess.CalledProcessError:
            return False
        return True


def run(venv: Environment, *options: str) -> None:
    if venv.qt_starts():
        venv.call("estiflow", "gui", "random-access", "--run", *options)
    else:
        print("Running without a window. The first run compiles, which takes some seconds.", flush=True)
        venv.call("estiflow", "run", "random-access", "--plot", "random-access.png", *options)
        print("The figure is in random-access.png")


def test(venv: Environment, *options: str) -> None:
    lint(venv)
    _pytest(venv, *options)


def quick(venv: Environment, *options: str) -> None:
    _pytest(venv, *(options or (f"tests/{name}.py" for name in QUICK_TESTS)))


def _pytest(venv: Environment, *options: str) -> None:
    if not venv.qt_starts("--offscreen"):
        print("Leaving out the window's tests.", flush=True)
        options = ("-p", "no:pytest-qt", "--ignore", "tests/gui", *options)
    # A file's tests stay in one process, so that they share its compiled blocks and its servers.
    parallel = ("--numprocesses=logical", "--maxprocesses=8", "--dist=loadfile")
    threads: dict[str, Any] = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # The tests start hundreds of processes, which take twice as long if no bytecode is kept.
    venv.call("pytest", *parallel, *options, PYTHONUTF8="1", PYTHONDONTWRITEBYTECODE="", **threads)


def lint(venv: Environment) -> None:
    venv.call("ruff", "check", ".")
    venv.call("ruff", "format", "--check", ".")
    # mypy needs the source under its package's name. It gets a copy, since a link takes privileges on Windows.
    copy = venv.folder / "source" / "estiflow"
    shutil.rmtree(copy, ignore_errors=True)
    for package in PACKAGES:
        shutil.copytree(CHECKOUT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__"))
    settings = (f"--config-file={CHECKOUT / 'pyproject.toml'}", f"--cache-dir={CHECKOUT / '.mypy_cache'}")
    venv.call("mypy", *settings, *(f"--package=estiflow.{each}" for each in PACKAGES), cwd=copy, MYPYPATH="..")
    venv.call("lint-imports", "--no-cache", PYTHONUTF8="1")


def bench(venv: Environment, *names: str) -> None:
    venv.call("python", "-m", "benchmarks", *names)


def docs(venv: Environment) -> None:
    (CHECKOUT / "docs" / "blocks.md").write_bytes(venv.output_of("estiflow.framework.reference").encode())
    venv.call("python", "docs/site/notebook.py")


def site(venv: Environment) -> None:
    shutil.rmtree(CHECKOUT / "docs" / "generated", ignore_errors=True)
    strict = ("--fail-on-warning", "--fresh-env", "--quiet")
    venv.call("sphinx-build", *strict, "docs", "build/site", ESTIFLOW_PLUGINS=os.devnull)
    print("The site is in build/site/index.html")


def main() -> None:
    extras = {run: "gui", test: "test", quick: "test", lint: "test", bench: "bench", docs: "test", site: "docs"}
    tasks = {task.__name__: task for task in extras}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venv", type=Path, default=CHECKOUT / ".venv", help="the environment's folder")
    parser.add_argument("task", choices=tasks)
    parser.add_argument("options", nargs=argparse.REMAINDER, help="passed on by run, test, quick and bench")
    arguments = parser.parse_args()
    task = tasks[arguments.task]
    if arguments.options and task in (lint, docs, site):
        parser.error(f"{arguments.task} takes no options")
    try:
        task(Environment(arguments.venv.absolute(), extras[task]), *arguments.options)
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)


if __name__ == "__main__":
    main()
