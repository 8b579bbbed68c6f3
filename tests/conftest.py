import os

import pytest

from optlib.reporting import typeset


@pytest.fixture(scope="session")
def tex():
    """For tests that typeset. They are skipped without TeX, unless OPTLIB_REQUIRE_TEX is set."""
    if not typeset.commands():
        (pytest.fail if os.environ.get("OPTLIB_REQUIRE_TEX") else pytest.skip)("no TeX is installed")
