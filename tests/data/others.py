"""Other libraries as plain search functions, which start again until the budget ends them."""

import numpy as np


def scipy_de(fun, bounds, max_evals, seed):
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:
        differential_evolution(fun, bounds, rng=rng)


def pycma(fun, bounds, max_evals, seed):
    import cma

    rng, (low, high) = np.random.default_rng(seed), bounds.T
    while True:
        options = {"bounds": [low, high], "seed": rng.integers(1, 2**30), "verbose": -9, "verb_log": 0}
        cma.fmin2(fun, lambda: rng.uniform(low, high), 0.2 * max(high - low), options, restarts=9)


def pygmo_sade(fun, bounds, max_evals, seed):
    import pygmo

    class Problem:
        def fitness(self, x):
            return [fun(x)]

        def get_bounds(self):
            return tuple(bounds.T)

    solver = pygmo.algorithm(pygmo.sade(gen=max_evals, ftol=0, xtol=0, seed=seed))
    solver.evolve(pygmo.population(Problem(), size=50, seed=seed))
