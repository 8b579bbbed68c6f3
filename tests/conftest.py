import gc
import os

import pytest
from projects import lend

from optlib.reporting._latex import typeset

# The default spends a tenth of the time on going through the libraries' objects.
gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def tex():
    """For tests that typeset. They are skipped without TeX, unless OPTLIB_REQUIRE_TEX is set."""
    if not typeset.command():
        (pytest.fail if os.environ.get("OPTLIB_REQUIRE_TEX") else pytest.skip)("no TeX is installed")


@pytest.fixture(scope="session")
def kernel(tmp_path_factory):
    from optlib.reporting._notebooks.kernel import Kernel

    started = Kernel(tmp_path_factory.mktemp("kernel") / "kernel.log")
    yield started
    started.close()


@pytest.fixture
def warm(kernel, monkeypatch):
    """All builds use one kernel, since each start takes seconds."""
    lend(kernel, monkeypatch)
