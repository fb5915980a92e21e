"""Loading and checking a plugin's code in a child process, where a hang or a crash costs nothing. No Qt here."""

import ast
import faulthandler
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...framework import Block, EstiflowError
from ...framework.catalogue.plugin_files import PluginFile
from ...framework.catalogue.registry import registry, reload_plugins, use_plugins, user_plugins
from ...framework.entry_points import installed_plugins
from ...framework.errors import explain
from ..engine.messages import BackgroundJob

SECONDS_ALLOWED = 60.0


class Finding(NamedTuple):
    text: str
    line: int = 0
    """From 1. Zero if no line is to blame."""
    is_fault: bool = True
    """Otherwise it is a remark."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}" if self.line else self.text


class Verdict(NamedTuple):
    findings: list[Finding]
    blocks: list[str]


def package_of(path: Path) -> str | None:
    """The installed plugin that a file is part of, if it is not a plugin by itself."""
    for installed in installed_plugins():
        module = sys.modules.get(name := installed.module) or sys.modules.get(name.partition(".")[0])
        roots = [*getattr(module, "__path__", ()), getattr(module, "__file__", None)]
        if any(root and path.is_relative_to(Path(root).resolve()) for root in roots):
            return name.partition(".")[0]
    return None


@dataclass
class Trial(BackgroundJob):
    """It either only loads the code, or also checks its blocks."""

    file: PluginFile
    trace: Path
    """Where the process says what it was doing, if it crashes or runs out of time."""
    seconds: float
    checks: bool

    def perform(self, tell: Callable[[str, int, int], None]) -> Verdict:
        with self._last_words():
            failures, blocks = self._load()
            findings = [self._located(failure) for failure in failures]
            for block in blocks if self.checks else ():
                findings += self._check(block, f"{block.type_name}: " * (len(blocks) > 1))
        return Verdict(findings, [block.type_name for block in blocks])

    def cause_of_death(self) -> Finding:
        trace = self.trace.read_text("utf-8", "replace") if self.trace.exists() else ""
        name = self.file.path.encode("ascii", "backslashreplace").decode()
        line = re.search(rf'File "{re.escape(name)}[^"]*", line (\d+)', trace)
        doing = "the check" if self.checks else "loading it"
        if trace.startswith("Timeout"):
            text = f"{doing} was stopped after {self.seconds:g} seconds; is there a loop that never ends?"
        else:
            how = re.match(r"Fatal Python error: (.*)", trace)
            text = f"{doing} ended the process{f' ({how[1]})' if how else ''}"
        return Finding(text, int(line[1]) if line else 0)

    @contextmanager
    def _last_words(self) -> Iterator[None]:
        with self.trace.open("wb") as trace:
            faulthandler.enable(trace, all_threads=False)
            faulthandler.dump_traceback_later(self.seconds, exit=True, file=trace)
            try:
                yield
            finally:
                faulthandler.cancel_dump_traceback_later()
                faulthandler.disable()

    def _load(self) -> tuple[list[str], list[type[Block]]]:
        path = self.file.path
        if package := package_of(Path(path)):
            return self._load_package(package)
        use_plugins((*(each for each in user_plugins() if getattr(each, "path", None) != path), self.file))
        known = registry()
        blocks = [block for name, block in known.blocks.items() if known.owners[name] == path]
        return [failure.cause for failure in known.failures if failure.name == path], blocks

    def _load_package(self, package: str) -> tuple[list[str], list[type[Block]]]:
        """Python imports it from the disk, so there is nothing to try until it is saved."""
        if not self.checks:
            return [], []
        for name in [name for name in sys.modules if name.partition(".")[0] == package]:
            del sys.modules[name]
        Path(importlib.util.cache_from_source(self.file.path)).unlink(missing_ok=True)  # it goes by whole seconds
        names = {each.name for each in installed_plugins() if each.module.partition(".")[0] == package}
        failures = [failure.cause for failure in reload_plugins() if failure.name in names]
        return failures, [block for name, block in registry().blocks.items() if registry().owners[name] in names]

    def _check(self, block: type[Block], prefix: str) -> list[Finding]:
        try:
            faults, remarks = registry().hook.estiflow_check_block(block=block)
        except EstiflowError as error:
            about = f" for '{error.parameter}'" if error.parameter else ""
            faults, remarks = [], [f"it could not be checked, since{about} {error.cause}"]
        except (Exception, SystemExit) as error:
            faults, remarks = [explain(error, [block.__module__])], []
        line = _line_of_class(self.file.source, block.__name__)
        return [self._located(prefix + text, line)._replace(is_fault=text in faults) for text in (*faults, *remarks)]

    def _located(self, message: str, otherwise: int = 0) -> Finding:
        """A message names the author's line as `(FILE, line 12: the code)`, and perhaps the trial after that."""
        place = rf" \({re.escape(self.file.path)}(?: \(as it was loaded\))?, line (\d+)(?:: .*?)?\)(?= \(with |$)"
        found = re.search(place, message, re.DOTALL)
        text = re.sub(r"block 'block'[:,] ", "", message.replace(found[0], "") if found else message)
        return Finding(text, int(found[1]) if found else otherwise)


def _line_of_class(source: str, name: str) -> int:
    with suppress(SyntaxError, StopIteration):
        return next(n.lineno for n in ast.walk(ast.parse(source)) if isinstance(n, ast.ClassDef) and n.name == name)
    return 0
