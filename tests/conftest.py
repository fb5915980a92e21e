import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["ESTIFLOW_CACHE"] = os.devnull
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
os.environ["ESTIFLOW_PLUGINS"] = os.devnull  # leave out the developer's own plugins

gc.set_threshold(100_000)  # as the command line does; looking for garbage took a twelfth of the time

# A background job starts with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded, and with no deadline: the first example may have to compile.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def plugins_stay_in_their_file():
    from estiflow.framework.catalogue import registry

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "_given", {})
        patch.setattr(registry, "_current", [registry.registry()])
        yield
