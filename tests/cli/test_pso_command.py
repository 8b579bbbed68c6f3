"""The `pso` command."""

import re
import subprocess
import sys

import pytest

import optlib
from optlib._cli.pso import main


@pytest.fixture
def pso(capsys, monkeypatch):
    def run(line):
        monkeypatch.setattr("sys.argv", ["pso", *line.split()])
        status = 0
        try:
            main()
        except SystemExit as ending:
            status = ending.code
        return status, *capsys.readouterr()

    return run


def test_it_prints_the_case_studys_lines_for_the_run_that_the_seed_names(pso):
    status, out, err = pso("griewank 8 -50 50 500 20 --seed 0")
    p, method = optlib.problem("griewank", 8, (-50, 50)), optlib.algorithm("PSO/inertia", population=500)
    r = optlib.minimize(p, method=method, generations=20, seed=0)
    assert (status, err) == (0, "")
    assert re.sub(r"time: \d+\.\d\d ", "time: T ", out).splitlines() == [
        "Objective Function: griewank",
        "The number of variables: 8",
        "Lower Bound for all variables: -50.000000",
        "Upper Bound for all variables: 50.000000",
        "-----",
        "PSO with is initiated:",
        "Number of particles  = 500",
        "Number of iterations = 20",
        "",
        "Results",
        "-----",
        "CPU time: T seconds",
        f"Optimal fitness: {r.fun:.6f}",
        "Optimal position: " + " ".join(f"{value:.4f}" for value in r.x),
    ]


@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [
        ("-1e2 1E+2", "-100.000000", "100.000000"),
        ("-5.12e-1 -.25", "-0.512000", "-0.250000"),
        ("0 pi", "0.000000", "3.141593"),
        ("-PI 2pi", "-3.141593", "6.283185"),
        ("-2*pi -π/2", "-6.283185", "-1.570796"),
    ],
)
def test_forms_of_bounds(pso, bounds, low, high):
    assert f": {low}\nUpper Bound for all variables: {high}\n" in pso(f"levy 2 {bounds} 1e1 0")[1]


@pytest.mark.parametrize(
    ("line", "fitness"),
    [
        ("Michalewicz 2 0 pi", "-1.801303"),
        ("Styblinski-Tang 2 -5 5", "-78.332331"),
        ("schwefel 2 -500 500", "0.000025"),
        ("rastrigin 2 -5.12 5.12", "0.000000"),
    ],
)
def test_it_stops_at_the_known_minimum_whatever_its_sign(pso, line, fitness):
    assert f"Optimal fitness: {fitness}\n" in pso(f"{line} 500 5000 --seed 1")[1]
    assert optlib.last_result().reason == "target"


def test_without_a_known_minimum_it_runs_every_iteration(pso):
    assert "Optimal fitness: 2.000000\n" in pso("sphere 2 1 2 20 300 --seed 1")[1]
    assert optlib.last_result().nit == 300


@pytest.mark.parametrize("name", ["PSO/enhanced", "L-SHADE", "DE/rand/5/bin"])
def test_another_method(pso, name):
    status, out, _ = pso(f"--method {name.lower()} levy 3 -10 10 20 5")
    assert (status, optlib.last_result().method) == (0, name)
    assert f"\n{name} with" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: NAME"),
        ("levy 2 -1 1 10", "required: ITERATIONS"),
        ("levy 2 -1 1 10 10 10", "unrecognized"),
        ("grievank 2 -1 1 10 10", "'griewank'.*schwefel.*styblinski_tang"),
        ("levy 2.5 -1 1 10 10", "DIM.*'2.5'"),
        ("levy 0 -1 1 10 10", "at least 1, got 0"),
        ("levy 2 low 1 10 10", "LOW.*'low'"),
        ("levy 2 0 pi/0 10 10", "HIGH.*'pi/0'"),
        ("levy 2 1 -1 10 10", "low is above high"),
        ("levy 2 -inf nan 10 10", "finite"),
        ("levy 2 -1 1 -10 10", "PARTICLES.*-10"),
        ("levy 2 -1 1 10 -1", "ITERATIONS.*-1"),
        ("levy 2 -1 1 10 inf", "ITERATIONS.*'inf'"),
        ("levy 1e5 -1 1 1e6 1", "population × dimension.*at most 100,000,000"),
        ("levy 2 -1 1 10 10 --seed -1", "seed.*-1"),
        ("levy 2 -1 1 10 10 --method PSO/enhance", "did you mean 'PSO/enhanced'"),
        ("levy 2 -1 1 3 10 --method jDE", "at least 4"),
    ],
)
def test_a_wrong_argument_gets_one_line(pso, line, message):
    status, out, err = pso(line)
    assert (status, out) == (2, "")
    assert re.fullmatch(f"pso: .*{message}.*\n", err)


def test_as_a_program_it_leaves_the_reporting_stack_unloaded():
    command = [sys.executable, "-X", "importtime", "-m", "optlib._cli.pso", "levy", "2", "-1", "1", "9", "9"]
    done = subprocess.run(command, capture_output=True, text=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "Optimal position" in done.stdout, "numba" in loaded) == (0, True, True)
    assert not loaded & {
        "pandas",
        "matplotlib",
        "scipy.stats",
        "scipy.optimize",
        "jinja2",
        "papermill",
        "loky",
    }
