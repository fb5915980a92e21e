"""The cache never changes a result and never stops a run."""

import importlib
import sys

import numba
import numpy as np
import pytest

from estiflow.framework.catalogue.plugin_files import PluginFile, offer
from estiflow.framework.kernels import machine_code
from estiflow.framework.kernels.compiling import Kernel
from estiflow.framework.kernels.native import linking

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

HEAD = "import numba, enum, numpy as np\nfrom typing import NamedTuple\nfrom estiflow.framework import Block, kernel\n"


@pytest.fixture(params=["translator", "numba"])
def afresh(request, tmp_path, monkeypatch):
    """Imports `cached_kernels` as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    if request.param == "numba":
        monkeypatch.setattr(Kernel, "_dispatcher", Kernel._by_numba)
    linking.link_runtime()  # the runtime is linked once, and is none of these files
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def forget():
        for name in ("cached_kernels", "settings"):
            sys.modules.pop(name, None)

    def load(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(HEAD + source)
        forget()
        monkeypatch.setattr(machine_code, "_loaded", {})
        importlib.invalidate_caches()
        return importlib.import_module("cached_kernels")

    yield load
    forget()


def files(folder):
    """Each cache file, and which writing of it this is."""
    return {file: file.stat().st_ino for pattern in ("*.kernel", "code/*") for file in sorted(folder.rglob(pattern))}


@pytest.mark.parametrize(
    ("settings", "use"),
    [
        ("G = VALUE", "G"),
        ("G = VALUE", "settings.G"),
        ("G = np.array([0, VALUE])", "G[1]"),
        ("G = (1, (VALUE,))", "(lambda: G[1][0])()"),
        ("class G(enum.Enum): A = VALUE", "G.A.value"),
        ("H = VALUE\n@kernel\ndef G(): return H", "G()"),
        ("H = VALUE\n@numba.njit\ndef G(): return H", "settings.G()"),
        ("def make(h): return kernel(lambda: h)\nG = make(VALUE)", "G()"),
    ],
)
def test_a_constant_from_another_file_is_followed(afresh, tmp_path, settings, use):
    kernels = f"import settings\nfrom settings import G\n@kernel\ndef f(x): return x * {use}"
    assert afresh(cached_kernels=kernels, settings=settings.replace("VALUE", "2")).f(1) == 2
    assert afresh(settings=settings.replace("VALUE", "3")).f(1) == 3
    written = files(tmp_path)
    assert (afresh().f(1), len(written), files(tmp_path)) == (3, 2, written)


def test_code_that_cannot_be_followed_is_not_cached(afresh):
    settings = "def G(): ...\n@numba.extending.overload(G)\ndef _(): return lambda: VALUE"
    kernels = "from settings import G\n@kernel\ndef f(): return G()"
    assert [afresh(cached_kernels=kernels, settings=settings.replace("VALUE", each)).f() for each in "23"] == [2, 3]


def test_the_fields_of_an_argument_are_followed(afresh):
    kernels = "from settings import Pair\n@kernel\ndef f(pair): return pair.a"
    for first, second in ("ab", "ba"):
        module = afresh(cached_kernels=kernels, settings=f"class Pair(NamedTuple): {first}: int; {second}: int")
        assert module.f(module.Pair(a=1, b=2)) == 1


def test_a_file_that_changes_after_it_is_imported_leaves_no_old_code_behind(afresh, tmp_path):
    old = afresh(cached_kernels="@kernel\ndef f(): return 2")
    (tmp_path / "cached_kernels.py").write_text(HEAD + "@kernel\ndef f(): return 3")
    assert (old.f(), afresh().f()) == (2, 3)


def test_a_plugins_folder_may_be_renamed(tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old/mine.py").write_text(HEAD + "class Mine(Block): pass\n@kernel\ndef f(x): return x + 1")
    before = PluginFile.read(tmp_path / "old/mine.py")
    assert offer(before).f(1) == 2
    del sys.modules[before.module_name]
    (tmp_path / "old").rename(tmp_path / "new")
    assert offer(PluginFile.read(tmp_path / "new/mine.py")).f(1) == 2


def test_no_state_of_a_cache_file_matters(afresh, tmp_path):
    module = afresh(cached_kernels="@kernel\ndef f(x): return x * 1234.5\n@kernel\ndef g(x): return -x")
    assert module.f(2.0) == 2469
    (file,) = files(tmp_path)
    assert module.g(2.0) == -2
    (other,) = files(tmp_path).keys() - {file}
    whole = file.read_bytes()
    altered = whole.replace(np.float64(1234.5).tobytes(), np.float64(1).tobytes())
    assert altered != whole
    for content in (b"", whole[:-99], altered, other.read_bytes()):
        file.write_bytes(content)
        assert afresh().f(2.0) == 2469
    mended = files(tmp_path)
    assert (afresh().f(2.0), files(tmp_path)) == (2469, mended)

    file.unlink()
    file.mkdir()  # can be neither read nor replaced, even by root
    assert afresh().f(2.0) == 2469
    assert sorted(file.parent.iterdir()) == sorted([file, other])
