"""The entry points of installed packages, read so that one malformed line costs only its own plugin.

`importlib.metadata.entry_points` raises at the first such line, in any group of any package.
"""

import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module, metadata
from importlib.metadata import Distribution, EntryPoint, distributions
from importlib.util import find_spec
from types import ModuleType
from typing import NamedTuple

from .errors import InputError, excerpt

GROUP = "estiflow"

_TARGET = re.compile(r"[\w.]+\s*(:\s*[\w.]+\s*)?(\[.*\]\s*)?")


class InstalledPlugin(NamedTuple):
    name: str
    target: str

    @property
    def module(self) -> str:
        return re.split(r"[\s:\[]", self.target)[0]

    @property
    def is_built_in(self) -> bool:
        return self.module.startswith("estiflow.")

    def load(self) -> object:
        if not _TARGET.fullmatch(self.target):
            raise InputError(f"its entry point must read 'name = module', and names '{excerpt(self.target)}'")
        return EntryPoint(self.name, self.target, GROUP).load()


def installed_plugins() -> list[InstalledPlugin]:
    """Ours first. One whose name is taken goes by its target."""
    shield_libraries()
    packages: dict[object, list[InstalledPlugin]] = {}
    for package in distributions():
        if plugins := list(_plugins_of(package)):
            packages.setdefault(_name_of(package), plugins)  # the first on the path is the one that is imported
    found = [plugin for plugins in packages.values() for plugin in plugins]
    found.sort(key=lambda plugin: (not plugin.is_built_in, plugin.name))
    names = [plugin.name for plugin in found]
    return [each._replace(name=each.target) if each.name in names[:i] else each for i, each in enumerate(found)]


@cache
def shield_libraries() -> None:
    """networkx, numba and Dask look for plugins of their own, and would stop at such a line too.

    Only where that would happen, the standard library is made to pass over the package that has the line.
    So is its backport, which Dask uses before Python 3.12.
    """
    try:
        metadata.entry_points()
    except Exception:
        for name in filter(find_spec, ("importlib.metadata", "importlib_metadata")):
            _make_tolerant(import_module(name))


def _make_tolerant(library: ModuleType) -> None:
    strict = vars(library.Distribution)["entry_points"].fget

    def tolerant(package: object) -> object:
        try:
            return strict(package)
        except Exception:
            return library.EntryPoints(())

    library.Distribution.entry_points = property(tolerant)


def _plugins_of(package: Distribution) -> Iterator[InstalledPlugin]:
    group = ""
    for line in map(str.strip, _text_of(package, "entry_points.txt").splitlines()):
        if line.startswith("["):
            group = line.strip("[] ")
        elif group == GROUP and line and not line.startswith(("#", ";")):
            name, _, target = line.partition("=")
            yield InstalledPlugin(name.strip(), target.strip())


def _name_of(package: Distribution) -> object:
    named = re.search(r"^Name: *(\S+)", _text_of(package, "METADATA") or _text_of(package, "PKG-INFO"), re.MULTILINE)
    return re.sub(r"[-_.]+", "-", named[1]).lower() if named else package


def _text_of(package: Distribution, file: str) -> str:
    try:
        return (package.read_text(file) or "").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        return error.object.decode(errors="replace")
    except OSError:
        return ""
