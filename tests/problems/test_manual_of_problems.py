"""The manual's page on problems agrees with the code."""

import math
import re

import pytest
from manual import quoted, table

import optlib
from optlib.problems._catalog import FUNCTIONS


def test_the_formulas_and_boxes_are_the_catalogues():
    rows = table("docs/problems.md", "Name | Formula")
    for (name, formula, box, _), function in zip(rows, FUNCTIONS, strict=True):
        assert quoted(name + formula.replace(r"\vert ", "|")) == [function.name, function.formula]
        assert function.box == ((0, math.pi) if box == "[0, π]" else (-float(box[1:]), float(box[1:])))


def test_the_minima():
    for name, _, _, cell in table("docs/problems.md", "Name | Formula"):
        if stated := re.match(r"([−\d.e-]+)( n| \(n − 1\))?", cell):
            times = {None: 1, " n": 7, " (n − 1)": 6}[stated[2]]
            expected = pytest.approx(float(stated[1].replace("−", "-")) * times, rel=1e-5)
            assert optlib.problem(name.strip("`"), 7).minimum == expected
    for name, *cells in table("docs/problems.md", "Name | n = 10"):
        minima = [optlib.problem(name.strip("`"), dim).minimum for dim in (10, 20, 30)]
        assert cells == [f"{value:.6f}".replace("-", "−") for value in minima]
