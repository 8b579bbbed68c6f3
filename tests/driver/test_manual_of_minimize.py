"""The manual's page on `minimize` agrees with the code."""

import dataclasses
import inspect
import re

from manual import blocks, first_column

import optlib
from optlib._cli import pso
from optlib._driver import stopping


def test_the_pso_transcript(capsys, monkeypatch):
    (transcript,) = blocks("docs/minimise.md", "console")
    command, output = transcript.split("\n", 1)
    monkeypatch.setattr("sys.argv", command.removeprefix("$ ").split())
    pso.main()
    assert re.sub(r"time: \S+", "time: 0.00", capsys.readouterr().out) == output


def test_help_describes_every_argument_and_every_field():
    def described(public):
        return set(re.findall(r"\w+", " ".join(re.findall(r"^(\S.*) : ", inspect.getdoc(public), re.M))))

    assert described(optlib.minimize) == set(inspect.signature(optlib.minimize).parameters)
    assert described(optlib.Result) == {field.name for field in dataclasses.fields(optlib.Result)}


def test_the_reasons_to_stop():
    assert set(first_column("docs/minimise.md", "`reason` | When")) == set(stopping.MESSAGES) - {""}
