"""Odd lines far down a table, past the rows from which its form is found."""

import math

import numpy as np
import pytest

from optlib import analysis

HEADER = "algorithm,problem,dim,run,fitness"
SKIPPED = ["", "   ", "# a note", "% a,b,c,d,5", "Trial,of,the,year", HEADER, "---,---,---,---,---", ",,,,"]
#: A line, and the algorithm and fitness of its run.
READ = {
    '"A",f,2,0,3': ("A", 3), '"two\nlines",f,2,0,3': ("two\nlines", 3), " A , f , 2 , 0 , 3 ": ("A", 3),
    "Ä,f,2,0,3": ("Ä", 3), "A,f,2,0,inf": ("A", math.inf), "A,f,2,0,1e999": ("A", math.inf),
    "A,f,2.0,0,3": ("A", 3), "NA,nan,2,0,-Inf": ("NA", -math.inf), "A,f,2,00,1.234": ("A", 1.234),
    "\ufeffA,f,2,0,3": ("A", 3), '"A,B",f,2,0,3': ("A,B", 3), "'=A,7,2,0,1D2": ("=A", 100),
}  # fmt: skip
REFUSED = [
    "A,f,2,0,", "A,f,2,0,1-2", "A,f,2,0,1,5", "A,f,2,0", "A,f,2,1,3", f"A,f,2,{10**19},3", ",f,2,0,3",
    "A,f,0,0,3", "#A,f,2,0,3", "A,f,2,0,True", "A,f,2,0,1_0", "A,f,2.5,0,3", '"A,f,2,0,3',
]  # fmt: skip


def read(tmp_path, odd):
    lines = [f"A,f,2,{run},{run / 8}" for run in range(1, 301)]
    text = "\n".join(["Trial,of,the,year", HEADER, *lines[:250], odd, *lines[250:]])
    (tmp_path / "runs.csv").write_text(text, "utf-8")
    return analysis.read(tmp_path / "runs.csv", quiet=True).runs


@pytest.mark.parametrize("odd", SKIPPED)
def test_lines_that_are_no_runs_are_skipped(tmp_path, odd):
    assert read(tmp_path, odd).fitness.tolist() == [run / 8 for run in range(1, 301)]


@pytest.mark.parametrize("odd", READ)
def test_runs_that_are_spelt_oddly_are_read(tmp_path, odd):
    runs = read(tmp_path, odd)
    assert (len(runs), runs.algorithm[250], runs.fitness[250]) == (301, *READ[odd])


@pytest.mark.parametrize("odd", REFUSED)
def test_broken_runs_are_refused_by_their_line(tmp_path, odd):
    with pytest.raises(ValueError, match="csv, line 253: "):
        read(tmp_path, odd)


@pytest.mark.parametrize(("separator", "mark", "ending"), [(",", ".", "\n"), (";", ",", "\r\n")])
def test_every_value_of_a_long_file_arrives(tmp_path, separator, mark, ending):
    # Every exponent, and all 17 digits.
    values = np.random.default_rng(0).integers(0, 0x7FF << 52, 12_345).view(float).tolist()
    lines = [HEADER, *(f"A,f,2,{run},{value}" for run, value in enumerate(values, 1))]
    path = tmp_path / "runs.csv"
    for last in ([], ["A,f,2,0,nan"]):
        path.write_text(ending.join(lines + last).replace(",", separator).replace(".", mark), newline="")
        runs = analysis.read([path]).runs[: len(values)]
        assert list(zip(runs.run, runs.fitness, strict=True)) == list(enumerate(values, 1))
