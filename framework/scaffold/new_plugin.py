"""A small package, or a single file, to start a plugin from."""

import keyword
import re
from importlib.metadata import version
from pathlib import Path
from string import Template

from ..catalogue.plugin_files import plugin_folder
from ..catalogue.registry import registry
from ..errors import InputError, excerpt
from ..files.access import writing
from ..graph.subgraphs import BOUNDARIES
from .templates import BLOCK, FILES


def new_plugin(name: str, folder: str | Path = ".") -> Path:
    """Make the installable package `folder/name`, with a filter of that name, an example and tests."""
    names = _names_for(name)
    root = Path(folder) / name
    try:
        root.mkdir()
        for path, text in FILES.items():
            file = root / Template(path).substitute(names)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(Template(text).substitute(names, version=version("estiflow")), encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{root} already exists, and is left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {root}: {error.strerror}") from error
    return root


def new_filter(name: str) -> Path:
    """Make the same filter as one file in the plugin folder, from which every command loads it."""
    names = _names_for(name)
    path = plugin_folder() / f"{names['block']}.py"
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            raise InputError(f"{path} already exists, and is left as it is")
        path.write_text(Template(BLOCK).substitute(names), encoding="utf-8")
    return path


def _names_for(name: str) -> dict[str, str]:
    if not re.fullmatch(r"[A-Za-z]([-_]?[A-Za-z0-9]){0,40}", name):
        raise InputError(f"'{excerpt(name)}' cannot name a plugin: use letters, digits and _, as in my_filter")
    block = name.replace("-", "_")
    if block in registry().blocks or block in BOUNDARIES or name in registry().examples:
        raise InputError(f"the name '{name}' is already used by a block or an example")
    class_name = "".join(word[0].upper() + word[1:] for word in block.split("_"))
    if keyword.iskeyword(class_name) or class_name in ("Array", "Gaussian", "GaussianFilter", "Matrices", "Path"):
        class_name += "Block"
    return {"name": name, "block": block, "package": f"estiflow_{block.lower()}", "cls": class_name}
