"""Short seeded runs, which may change beyond rounding only together with their component's revision.

This guards stored rows, and says nothing of whether a run is right. After adding a correction to
optlib/_results/revisions.toml, or a new component, run this file as a script to renew the stored runs.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import optlib
from optlib._results import revisions
from optlib.problems._catalog import FUNCTIONS
from optlib.study import _components, _rivals

STORED = Path(__file__).parents[1] / "data" / "seeded-runs.json"
BOX = [(-3, 4)] * 4


def bumpy(x):
    return ((x - 1) ** 2).sum(axis=1) + np.sin(3 * x[:, 0] * x[:, 1]) + np.cos(2 * x[:, 2] + x[:, 3])


def trail(method, bounds=BOX, max_evals=400, **options):
    """The mean of the points evaluated in each eighth of a run."""
    seen = []
    optlib.minimize(
        lambda x: seen.append(x) or bumpy(x),
        bounds, method, vectorized=True, max_evals=max_evals, seed=1, noisy=False, **options,
    )  # fmt: skip
    return [float(part.mean()) for part in np.array_split(np.vstack(seen), 8)]


class Walk(optlib.Algorithm):
    """So that the driver's runs depend on no built-in algorithm."""

    population: int = 40

    def propose(self, s):
        return s.rng.normal(s.x, 1.1 - s.progress)

    def accept(self, s, points, costs):
        better = costs < s.cost
        s.x[better], s.cost[better] = points[better], costs[better]


def small(name, **settings):
    return optlib.algorithm(name, **{"population": 12} | settings)


def runs_of(component):
    on_sphere = NonlinearConstraint(lambda x: (x * x).sum(axis=-1), 4, 4)
    at_fixed_tolerance = optlib.Space(BOX, constraints=on_sphere, tolerance=1e-4)
    points = np.random.default_rng(1).uniform(0.1, 3, (3, 10))
    if component == "driver":
        return trail(Walk()) + trail(Walk(), integrality=[1, 0, 0, 1], x0=[0, 1, 2, 3], maximize=True)
    if component == "constraints":
        return trail(Walk(), constraints=lambda x: x.sum(axis=1)) + trail(Walk(), at_fixed_tolerance)
    if component == _components.EQUALITIES:
        return trail(Walk(), constraints=on_sphere)
    if component == "problems":
        moved = optlib.problem("rastrigin", 10, shift=1, rotate=1), optlib.problem("schwefel", 10, shift=1)
        return [value for problem in moved for value in problem(points).tolist()]
    if component in (function.name for function in FUNCTIONS):
        return optlib.problem(component, 10)(points).tolist()
    if component == "DE":
        names = [name for name in optlib.algorithms() if name.count("/") == 3]
        repairs = [small("DE/rand/1/bin", repair=rule) for rule in ("clip", "reflect", "midpoint")]
        return [trail(method)[-1] for method in [*map(small, names), *repairs]]
    if component == "PSO":
        walls = [small("PSO", wall=wall, topology="ring") for wall in ("stop", "reflect", "resample")]
        return [value for method in (small("PSO"), *walls) for value in trail(method)]
    if component == "auto":
        # Finite differences magnify rounding, so the descents are followed only for a few steps.
        return [
            *trail("auto", max_evals=60),
            *trail(optlib.algorithm("auto", local=False, cma=False), max_evals=12_000),
        ]
    if component == _components.AUTO_CONSTRAINED:
        return trail("auto", at_fixed_tolerance, max_evals=60)
    if component == _components.AUTO_RESTRICTED:
        return trail(optlib.algorithm("auto", local=False), integrality=[1, 0, 0, 1])
    if component == "PSO/enhanced":
        return trail(small(component, polish=False), max_evals=4000) + trail(small(component), max_evals=240)
    if component == "DE/gradient":
        return trail(small(component), max_evals=120)
    if component == "DE/switching":
        return trail(small(component, learning=5))
    return trail(small(component))


COMPONENTS = [
    "driver", "constraints", "problems",
    _components.EQUALITIES, _components.AUTO_CONSTRAINED, _components.AUTO_RESTRICTED,
    *_components.algorithms().values(), *(function.name for function in FUNCTIONS),
]  # fmt: skip


def today(component):
    return {"revision": revisions.current([component])[component], "runs": runs_of(component)}


def unchanged(now, then):
    return now["runs"] == pytest.approx(then["runs"], rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("component", COMPONENTS)
def test_a_seeded_run_changes_only_with_its_revision(component):
    now, then = today(component), json.loads(STORED.read_bytes())[component]
    assert now["revision"] == then["revision"], f"renew the stored runs: python {__file__}"
    assert unchanged(now, then), f"{component} computes something else: add a correction to revisions.toml"


def test_every_correction_is_of_a_component():
    rivals = [f"{prefix}/{name}" for prefix, cls in _rivals.LIBRARIES.items() for name in cls.methods]
    others = [_components.SEARCHES, _components.DEFAULT_METHOD, _components.AUTO_LARGE, *rivals]
    assert revisions.corrections().keys() <= {*COMPONENTS, *others}


if __name__ == "__main__":
    stored = json.loads(STORED.read_bytes()) if STORED.exists() else {}
    for name in COMPONENTS:
        fresh = today(name)
        if fresh["revision"] != stored.get(name, {}).get("revision"):
            stored[name] = fresh
        elif not unchanged(fresh, stored[name]):
            print(f"{name} has changed, but not its revision: add a correction to revisions.toml first")
    lines = (f" {json.dumps(name)}: {json.dumps(stored[name])}" for name in COMPONENTS)
    STORED.write_text("{\n" + ",\n\n".join(lines) + "\n}\n")
