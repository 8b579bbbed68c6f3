"""The test functions: their values, minima, shifts and rotations."""

import csv
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize

import optlib
from optlib.problems._catalog import FUNCTIONS

NAMES = [function.name for function in FUNCTIONS]
CERTIFIED = [function.name for function in FUNCTIONS if function.certified]
with (Path(__file__).parents[1] / "data" / "function-values.csv").open() as file:
    VALUES = list(csv.DictReader(file))


def minimiser(p):
    return np.full(p.dim, p.function.minimiser(p.dim))


@pytest.mark.parametrize("name", NAMES)
def test_values_agree_with_plain_numpy(name):
    rows = [row for row in VALUES if row["problem"] == name]
    assert rows
    for row in rows:
        x = np.array(row["x"].split(), dtype=float)
        assert optlib.problem(name, len(x))(x) == pytest.approx(float(row["value"]), rel=1e-11, abs=1e-11)


def test_the_case_studys_worked_example():
    assert optlib.problem("griewank", 5)([5.2, 3.4, -65.6, 7.8, -120.2]) == pytest.approx(5.945752, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "dim", "half_width", "minimum"),
    [
        ("schwefel", 30, 512, 30 * (418.9829 - 418.982887272433706)),
        ("de_jong_1", 1, 100, 0), ("rosenbrock", 2, 100, 0), ("rastrigin", 3, 30, 0), ("griewank", 4, 500, 0),
        ("sine_envelope", 11, 30, -14.914952859), ("stretched_v", 5, 30, 0), ("ackley_two", 6, 32, 0),
        ("ackley_one", 10, 32, -27.970222501), ("ackley_one", 30, 32, -86.332811980),
        ("egg_holder", 20, 500, -17455.870853604), ("egg_holder", 5, 500, None), ("ackley_one", 5, 32, None),
        ("levy", 7, 10, 0), ("dixon_price", 8, 10, 0), ("ackley", 9, 32, 0),
        ("styblinski_tang", 10, 5, -391.66165703771415),
    ],
)  # fmt: skip
def test_boxes_and_minima(name, dim, half_width, minimum):
    p = optlib.problem(name, dim)
    assert p.bounds.tolist() == [[-half_width, half_width]] * dim
    assert p.minimum == (minimum and pytest.approx(minimum, rel=1e-10, abs=0))


@pytest.mark.parametrize(
    ("dim", "minimum"), [(10, -9.660151715641), (50, -49.624832318283), (100, -99.620194016593)]
)
def test_michalewiczs_minimum_is_computed_for_any_dimension(dim, minimum):
    assert optlib.problem("michalewicz", dim).minimum == pytest.approx(minimum, abs=1e-11)


@pytest.mark.parametrize("name", CERTIFIED)
@pytest.mark.parametrize("dim", [2, 7, 8, 9, 17, 100])
def test_the_minimum_is_attained_to_its_resolution(name, dim):
    p = optlib.problem(name, dim)
    assert abs(p(minimiser(p)) - p.minimum) <= p.resolution < 1e-10


@pytest.mark.parametrize(
    ("name", "bounds", "known"),
    [
        ("schwefel", (-500, 500), True), ("schwefel", (-400, 400), False), ("schwefel", (-600, 600), False),
        ("rosenbrock", (-5, 10), True), ("rosenbrock", (-5, 0), False), ("sphere", (1, 2), False),
        ("egg_holder", (-512, 512), False), ("egg_holder", (-400, 400), False), ("ackley_one", (0, 9), False),
        ("michalewicz", (0, 2), False), ("michalewicz", (0, 10), False), ("dixon_price", (0.6, 9), False),
    ],
)  # fmt: skip
def test_the_minimum_in_another_box_is_none_unless_known(name, bounds, known):
    expected = optlib.problem(name, 10).minimum if known else None
    assert optlib.problem(name, 10, bounds=bounds).minimum == expected


@pytest.mark.parametrize("name", ["schwefel", "michalewicz"])
def test_nothing_is_lower_in_the_widest_box_that_claims_the_minimum(name):
    domain = optlib.problem(name, 1).function.domain
    p = optlib.problem(name, 1, bounds=domain)
    assert p(np.linspace(*domain, 200_001)[:, None]).min() >= p.minimum - p.resolution


@pytest.mark.parametrize("name", CERTIFIED)
@pytest.mark.parametrize("moves", [{"shift": 0}, {"rotate": 0}, {"shift": 1, "rotate": 2}], ids=str)
def test_a_moved_function_keeps_its_minimum_and_has_nothing_lower(name, moves):
    p = optlib.problem(name, 2, **moves)
    optimum, (low, high) = p._moved_frame().origin, p.bounds[0]
    assert p.minimum == optlib.problem(name, 2).minimum
    assert abs(p(optimum) - p.minimum) <= p.resolution
    assert ((low < optimum) & (optimum < high)).all()
    grid = np.dstack(np.meshgrid(*[np.linspace(low, high, 301)] * 2)).reshape(-1, 2)
    assert p(grid).min() >= p.minimum - p.resolution


@pytest.mark.parametrize("shift", range(4))
def test_a_shifted_egg_holder_takes_the_same_values_as_the_plain_one(shift):
    plain, shifted = optlib.problem("egg_holder", 10), optlib.problem("egg_holder", 10, shift=shift)
    x = np.random.default_rng(0).uniform(-500, 500, (1000, 10))
    # Sliding round the box maps it onto itself, so no value is gained or lost.
    slid = (x + shifted._moved_frame().origin + 500) % 1000 - 500
    assert shifted(slid) == pytest.approx(plain(x), abs=1e-6)
    assert shifted(x) != pytest.approx(plain(x), abs=1)


@pytest.mark.parametrize("shift", range(4))
def test_a_shifted_ackley_one_neither_gains_lower_values_nor_loses_its_lowest(shift):
    grid = np.dstack(np.meshgrid(*[np.linspace(-32, 32, 401)] * 2)).reshape(-1, 2)
    lowest = optlib.problem("ackley_one", 2)(grid).min()
    assert optlib.problem("ackley_one", 2, shift=shift)(grid).min() == pytest.approx(lowest, rel=0.01)


def test_a_rotation_forgets_a_minimum_whose_place_is_not_known():
    assert optlib.problem("egg_holder", 10, rotate=1).minimum is None
    assert optlib.problem("egg_holder", 10, shift=1).minimum == -8291.240067525


def test_a_shift_is_a_translation_into_the_middle_four_fifths():
    p = optlib.problem("sphere", 200, shift=3)
    centre = (p(-np.eye(200)) - p(np.eye(200))) / 4
    assert 75 < abs(centre).max() < 80
    x = np.random.default_rng(0).uniform(-100, 100, (5, 200))
    assert p(x) == pytest.approx(((x - centre) ** 2).sum(axis=1))
    assert optlib.problem("sphere", 200, shift=4)(x[0]) != p(x[0])


def test_a_rotation_keeps_distances_and_couples_the_variables():
    x = np.random.default_rng(0).uniform(-5, 5, (5, 11))
    assert optlib.problem("sphere", 11, rotate=1)(x) == pytest.approx((x**2).sum(axis=1))
    corners = np.array([[0, 0], [0.3, 0.4], [0.3, 0], [0, 0.4]])
    assert optlib.problem("rastrigin", 2)(corners) @ [1, 1, -1, -1] == pytest.approx(0)
    assert abs(optlib.problem("rastrigin", 2, rotate=1)(corners) @ [1, 1, -1, -1]) > 1


def test_points_may_come_in_any_layout():
    p, x = optlib.problem("rosenbrock", 9), np.arange(54).reshape(3, 18) % 7
    frozen = x[:, ::2].astype(float)
    frozen.flags.writeable = False
    for points in (x[:, ::2], x[:, ::2].tolist(), np.asfortranarray(frozen), frozen):
        assert p(points).tolist() == scipy.optimize.rosen(frozen.T).tolist()
    assert type(p(frozen[0])) is float
    with pytest.raises(ValueError, match=r"\(9,\) or \(m, 9\), got \(3, 18\)"):
        p(x)


@pytest.mark.parametrize("name", NAMES)
def test_nan_in_gives_nan_out(name):
    assert math.isnan(optlib.problem(name, 3)([1, math.nan, 1]))


@pytest.mark.parametrize("spelling", ["Dixon-Price", "dixonprice", "DIXON PRICE"])
def test_names_match_loosely(spelling):
    assert optlib.problem(spelling, 2).name == "dixon_price"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("rastrign", 2), "did you mean 'rastrigin'.*schwefel"),
        (("rosenbrock", 1), "at least 2, got 1"),
        (("levy", 10**6), "at most 100,000"),
        (("levy", 2, (1, 0)), "low is above high"),
        (("levy", 2, [(0, 1), (0, 1)]), "one .* pair for all"),
        (("levy", 2, [(0, 1), (0,)]), "one .* pair for all"),
        (("levy", 2, None, True), "shift .*True"),
        (("levy", 20_000, None, None, 1), "rotated.*at most 10,000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        optlib.problem(*arguments)


class Lifted(optlib.Problem):
    def __call__(self, x):
        return super().__call__(x) + 100


@pytest.mark.parametrize("kind", [optlib.Problem, Lifted])
def test_a_problem_or_a_subclass_is_the_same_after_pickling(kind):
    p = kind("schwefel", 3, bounds=(-500, 500), shift=1, rotate=2)
    r = optlib.minimize(pickle.loads(pickle.dumps(p)), max_evals=100, seed=1)
    assert r.fun == p(r.x)


def test_threads_may_share_a_moved_problem_which_still_pickles_once_it_has_been_called():
    p = optlib.problem("rastrigin", 40, shift=1, rotate=2)
    batches = np.random.default_rng(0).uniform(-30, 30, (8, 500, 40))
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(p, batches))
    twin = pickle.loads(pickle.dumps(p))
    np.testing.assert_equal(values, [twin(batch) for batch in batches])


def test_problems_that_release_e63593b_pickled_have_the_values_that_it_gave():
    stored = pickle.loads((Path(__file__).parents[1] / "data" / "problems-e63593b.pickle").read_bytes())
    assert [p([1, 2, 3]) for p, _ in stored] == pytest.approx([value for _, value in stored], rel=1e-12)


def test_a_notebook_shows_a_problems_formula_box_and_minimum():
    shown = optlib.problem("sphere", 3, bounds=(-5, 5), shift=1)._repr_markdown_()
    assert shown.startswith("**De Jong 1, shifted** on $[-5, 5]^{3}$, minimum 0\n\n$f(x) = \\sum")


@pytest.mark.parametrize("dim", [512, 513, 5000])
def test_a_shift_in_many_variables(dim):
    shifted = optlib.problem("sphere", dim, shift=1)
    steps = np.random.default_rng(0).normal(size=(3, dim))
    # Wherever the centre is, this second difference is twice the step's square.
    differences = shifted(steps) + shifted(-steps) - 2 * shifted(np.zeros(dim))
    assert differences == pytest.approx(2 * (steps**2).sum(axis=1))
