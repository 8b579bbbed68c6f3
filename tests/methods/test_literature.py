"""Whole runs against other programs' results and published tables; see data/README.md."""

import csv
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import optlib


def rows(name):
    with (Path(__file__).parents[1] / "data" / name).open() as file:
        return list(csv.DictReader(file))


SAMPLES = defaultdict(list)
for row in rows("de-scipy.csv") + rows("pso-pseudocode.csv"):
    SAMPLES[row["algorithm"], row["problem"]].append(row)
CHEAP = [row for row in rows("published.csv") if int(row["generations"] or 0) <= 1500]


@pytest.mark.parametrize(("name", "problem"), SAMPLES)
def test_final_values_are_distributed_as_the_references_are(name, problem):
    sample = SAMPLES[name, problem]
    first = sample[0]
    settings = (
        {"F": float(first["F"]), "CR": float(first["CR"]), "lam": float(first["F"])} if "F" in first else {}
    )
    method = optlib.algorithm(name, population=int(first["population"]), **settings)
    p, generations = optlib.problem(problem, int(first["dim"])), int(first["generations"])
    ours = [optlib.minimize(p, method=method, generations=generations, seed=seed).fun for seed in range(40)]
    theirs = [float(row["fitness"]) for row in sample]
    # One chance in a hundred that a right program fails any of these comparisons.
    assert mannwhitneyu(ours, theirs).pvalue > 0.01 / len(SAMPLES)


@pytest.mark.parametrize("row", CHEAP, ids=lambda row: f"{row['source']} {row['algorithm']} {row['problem']}")
def test_a_published_mean(row):
    half_width, published = float(row["half_width"]), float(row["mean"])
    p = optlib.problem(row["problem"], 30, bounds=(-half_width, half_width))
    classic = {"F": 0.5, "CR": 0.9} if row["algorithm"].startswith("DE/") else {}
    method = optlib.algorithm(row["algorithm"], population=100, repair=row["repair"], **classic)
    limit = {"generations": int(row["generations"])} if row["generations"] else {"target": 1e-8}
    runs = [optlib.minimize(p, method=method, seed=seed, **limit) for seed in range(8)]
    if row["measure"] == "error":
        assert published / 4 < np.mean([r.fun for r in runs]) < published * 4
    else:
        assert np.mean([r.nfev for r in runs]) == pytest.approx(published, rel=0.15)
