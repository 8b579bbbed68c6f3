"""The manual's page on `minimize` agrees with the code."""

import ast
import dataclasses
import inspect
import re

from manual import blocks, first_column, table

import optlib
from optlib._cli import pso
from optlib._driver import from_scipy, stopping


def test_the_pso_transcript(capsys):
    (transcript,) = blocks("docs/minimise.md", "console")
    command, output = transcript.split("\n", 1)
    assert pso.main(command.removeprefix("$ pso").split()) == 0
    assert re.sub(r"time: \S+", "time: 0.00", capsys.readouterr().out) == output


def test_the_arguments_of_minimize():
    rows = table("docs/minimise.md", "Argument | Default")
    listed = [
        (name, ast.literal_eval(cell.strip("`")) if cell else inspect.Parameter.empty)
        for name, cell, _ in rows
    ]
    parameters = inspect.signature(optlib.minimize).parameters.values()
    assert listed == [(f"`{parameter.name}`", parameter.default) for parameter in parameters]


def test_the_table_from_scipy_has_every_keyword_that_is_refused():
    listed = {re.split(r"\W", name)[0] for name in first_column("docs/minimise.md", "In SciPy")}
    assert listed >= from_scipy.EQUIVALENTS.keys()


def test_the_fields_of_a_result_and_the_reasons_to_stop():
    fields = {field.name for field in dataclasses.fields(optlib.Result)}
    assert set(first_column("docs/minimise.md", "Field")) == fields
    assert set(first_column("docs/minimise.md", "`reason` | When")) == set(stopping.MESSAGES) - {""}
