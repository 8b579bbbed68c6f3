"""Each public name of release e63593b is still there, and each function takes the arguments that it took."""

import inspect
import pkgutil
from pathlib import Path

import pytest

NAMES = Path(__file__).parents[1] / "data" / "release-e63593b" / "names.txt"


@pytest.mark.parametrize("line", NAMES.read_text().splitlines(), ids=lambda line: line.split()[0])
def test_a_released_name_takes_its_arguments(line):
    name, *arguments = line.split()
    found = pkgutil.resolve_name(name)
    if arguments:
        assert [each for each in inspect.signature(found).parameters if each in arguments] == arguments
