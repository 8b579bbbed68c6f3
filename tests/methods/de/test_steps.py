"""A subclass of JADE, SHADE, L-SHADE or jSO changes one step."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import optlib
from optlib._driver.shortcut import advance
from optlib.methods import DE, JADE, JDE, JSO, LSHADE, LSRTDE, SHADE
from optlib.methods.de._evolution import Evolution

FAMILY = JADE, SHADE, LSHADE, JSO
STEPS = [
    "population_size", "means", "draw_F", "draw_CR", "elite", "choose_pbest", "choose_donors", "mutate",
    "cross", "repair_trials", "select", "learn", "mean_CR", "propose", "accept",
]  # fmt: skip
RASTRIGIN = optlib.problem("rastrigin", 6, shift=1)


def variant(parent, **steps):
    return type("Variant", (parent,), steps)


def run(cls, generations=15, **settings):
    method = cls(**{"name": "it", "population": 21} | settings)
    return optlib.minimize(RASTRIGIN, method=method, generations=generations, seed=1)


def asked(cls, **settings):
    """A run of four members at 1, 2, 3 and 4, of cost 10, and its first trials."""
    optimizer = optlib.Optimizer([(-9, 9)], cls(population=4, **settings), x0=[[1], [2], [3], [4]], seed=1)
    optimizer.ask()
    optimizer.tell([10] * 4)
    return optimizer, optimizer.ask().ravel()


@pytest.mark.parametrize(
    ("parent", "step"),
    [(parent, step) for parent in FAMILY for step in STEPS] + [(JDE, "propose"), (LSRTDE, "propose")],
)
def test_a_step_that_only_calls_super_gives_the_parents_run(parent, step):
    calls = []

    def passed_on(self, *args):
        calls.append(step)
        return getattr(parent, step)(self, *args)

    np.testing.assert_equal(vars(run(variant(parent, **{step: passed_on}))), vars(run(parent)))
    assert calls


def passing_on(parent, steps):
    def passed_on(step):
        return lambda self, *args: getattr(parent, step)(self, *args)

    return variant(parent, **{step: passed_on(step) for step in steps})


@pytest.mark.parametrize("repair", ["resample", "reflect"])
@pytest.mark.parametrize("parent", FAMILY)
def test_a_long_run_with_every_step_in_python_is_the_parents_to_its_last_digit(parent, repair):
    p = optlib.problem("rastrigin", 2, shift=1)
    own, compiled = (
        optlib.minimize(p, method=cls(name="it", population=12, repair=repair), generations=450, seed=2)
        for cls in (passing_on(parent, STEPS[:-2]), parent)
    )
    assert (compiled.history[-30:] == compiled.fun).all()  # By then, nearly every trial is a tie.
    np.testing.assert_equal(vars(own), vars(compiled))


@pytest.mark.parametrize("parent", [DE, JDE, JSO, LSRTDE])
def test_a_class_that_sets_in_numpy_gives_the_parents_run(parent):
    np.testing.assert_equal(vars(run(variant(parent, in_numpy=True))), vars(run(parent)))


@pytest.mark.parametrize(("parent", "step"), [*((LSHADE, step) for step in STEPS[:-2]), (DE, "recipe")])
def test_the_generations_of_a_variant_stay_in_the_compiled_loop(parent, step, monkeypatch):
    monkeypatch.setattr(Evolution, "propose", None)
    assert run(passing_on(parent, [step])).nit == 15


@pytest.mark.parametrize("parent", [DE, JDE, *FAMILY, LSRTDE])
def test_a_built_in_de_runs_in_the_compiled_loop(parent, monkeypatch):
    monkeypatch.setattr(Evolution, "propose", None)
    assert run(parent).nit == 15


def test_a_variants_helpers_may_have_the_names_of_private_steps():
    helpers = dict.fromkeys(["_propose", "_prepare", "_plan", "_accept", "_adapt"], lambda self: 1 / 0)
    for steps in ([], ["propose"]):
        cls = variant(passing_on(LSHADE, steps), **helpers)
        np.testing.assert_equal(vars(run(cls)), vars(run(LSHADE)))


def test_the_memory_learns_from_the_f_and_cr_that_were_used():
    cls = variant(SHADE, draw_F=lambda *_: [0.2, 0.8, 1, 1], draw_CR=lambda *_: [0.1, 0.9, 1, 1])
    optimizer, _ = asked(cls, memory=1)
    optimizer.tell([7, 9, 10, 11])  # Gains of 3 and 1, a tie and a loss.
    assert optimizer.state.memory_F == pytest.approx([(3 * 0.04 + 0.64) / (3 * 0.2 + 0.8)])
    assert optimizer.state.memory_CR == pytest.approx([(3 * 0.1 + 0.9) / 4])


def test_f_and_the_donors_make_the_mutant():
    donors = [3, 3, 3, 0], [1, 2, 0, 1], [2, 0, 1, 2]
    _, trials = asked(variant(LSHADE, draw_F=lambda *_: 0.5, choose_donors=lambda *_: donors))
    assert trials.tolist() == [1 + 1.5 - 0.5, 2 + 1 + 1, 3 + 0.5 - 0.5, 4 - 1.5 - 0.5]


def test_a_mutant_is_crossed_and_then_repaired():
    far = {"mutate": lambda self, s, *_: s.x * 4}
    assert asked(variant(JADE, **far))[1].tolist() == [4, 8, (3 + 9) / 2, (4 + 9) / 2]
    halved = far | {"cross": lambda self, s, mutants: mutants / 2}
    assert asked(variant(JADE, **halved), repair="resample")[1].tolist() == [2, 4, 6, 8]
    wrapped = far | {"repair_trials": lambda self, s, trials: trials % 9}
    assert asked(variant(JADE, **wrapped))[1].tolist() == [4, 8, 3, 7]


def test_only_a_selected_trial_survives_and_only_a_better_one_teaches():
    cls = variant(SHADE, draw_F=lambda *_: [0.1, 0.2, 0.3, 0.4], select=lambda *_: [False, True, True, False])
    optimizer, trials = asked(cls, memory=1)
    optimizer.tell([1, 9, 12, 12])
    s = optimizer.state
    assert (s.x.ravel().tolist(), s.cost.tolist()) == ([1, trials[1], trials[2], 4], [10, 9, 12, 10])
    assert (s.archive.ravel().tolist(), s.memory_F[0]) == ([2], pytest.approx(0.2))


@pytest.mark.parametrize("parent", FAMILY)
def test_the_population_has_the_size_returned(parent):
    sizes = [30, 8, 8, 13, 4]
    result = run(variant(parent, population_size=lambda self, s: sizes[s.generation]), generations=5)
    assert np.diff(result.trace["nfev"]).tolist() == result.trace["population"][1:].tolist() == sizes


def test_a_subclass_can_change_one_rule():
    class Greedy(SHADE):
        def mean_CR(self, s, CR, weights):
            return CR.max()

    class Fixed(JADE):
        def learn(self, s, F, CR, gain):
            s.mean_F = 0.125

    sphere = optlib.problem("sphere", 3)
    assert optlib.minimize(sphere, method=Greedy(memory=1), generations=20, seed=1).trace["CR"][-1] == 1
    assert optlib.minimize(sphere, method=Fixed(), generations=2, seed=1).trace["F"][-1] == 0.125


def test_overridden_means_are_not_written_back_into_the_memory():
    halved = variant(SHADE, means=lambda self, s: (s.memory_F / 2, s.memory_CR), learn=lambda *_: None)
    assert run(halved).trace["F"][1:] == pytest.approx(0.25)


@pytest.mark.parametrize("parent", [*FAMILY, JDE, LSRTDE])
def test_propose_can_be_replaced(parent):
    halving = variant(parent, propose=lambda self, s: s.x[: len(s.F)] / 2)
    result = optlib.minimize(optlib.problem("sphere", 3), method=halving(), generations=10, seed=1)
    assert result.fun == pytest.approx(result.history[0] / 4**10)


@pytest.mark.parametrize("parent", FAMILY)
def test_an_own_propose_can_call_the_steps(parent):
    def propose(self, s):
        assert len(s.archive) <= round(self.archive * len(s.x)) + 1
        s.F = self.draw_F(s)
        return self.cross(s, self.mutate(s, *self.choose_donors(s)))

    result = run(variant(parent, propose=propose), generations=60)
    assert result.fun < result.history[0] / 3
    assert len(result.population) == (4 if issubclass(parent, LSHADE) else 21)


def test_a_variants_settings_may_have_any_names():
    class Logging(SHADE):
        end: float = 0.5

        def accept(self, s, points, costs):
            super().accept(s, points, costs)

    class Phased(Logging):
        final: float = 9.5
        success: str = "any"

        def draw_F(self, s):
            return super().draw_F(s)

    for cls in (Logging, Phased):
        np.testing.assert_equal(vars(run(cls)), vars(run(SHADE)))


def test_a_variant_resumes_from_a_pickle():
    cls = variant(JSO, draw_F=lambda self, s: s.rng.random(len(s.x)))
    optimizer = optlib.Optimizer(RASTRIGIN.bounds, cls(name="it", population=21), generations=15, seed=1)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(RASTRIGIN(points))
    np.testing.assert_equal(vars(optimizer.result), vars(run(cls)))


@pytest.mark.parametrize(
    ("parent", "step", "result", "message"),
    [
        (SHADE, "draw_F", None, r"it.draw_F must return shape \(21,\), got None"),
        (SHADE, "draw_CR", [0.5] * 3, r"it.draw_CR must return shape \(21,\), got shape \(3,\)"),
        (SHADE, "draw_F", np.nan, "it.draw_F must return numbers, and not NaN"),
        (SHADE, "mutate", np.zeros(6), r"it.mutate must return shape \(21, 6\)"),
        (SHADE, "select", None, "it.select must return"),
        (SHADE, "choose_pbest", 21, "it.choose_pbest must return indices below 21 as pbest"),
        (SHADE, "choose_pbest", 1.5, "it.choose_pbest must return indices below 21 as pbest"),
        (SHADE, "choose_donors", (0, -22, 0), "it.choose_donors must return indices below 21 as r1"),
        (SHADE, "choose_donors", (0, 1, 21), "it.choose_donors must return indices below 21 as r2"),
        (SHADE, "choose_donors", (0, 1), "it.choose_donors must return pbest, r1 and r2"),
        (SHADE, "elite", [2, 3], r"it.elite must return shape \(21,\)"),
        (SHADE, "means", ([], []), "it.means must return M_F and M_CR"),
        (SHADE, "means", ([0.5], [0.5, 0.5]), "it.means must return M_F and M_CR"),
        (SHADE, "mean_CR", None, "it.mean_CR must return a number"),
        (DE, "recipe", 0.5, r"it.recipe must return self.strategy\(s, F, CR\)"),
        (SHADE, "population_size", 3, "what it.population_size returns must be at least 4"),
        (SHADE, "population_size", 9.5, "must be a whole number"),
        (SHADE, "propose", np.zeros((2, 6)), "one trial per member"),
        (SHADE, "repair", None, "the step to override is repair_trials"),
        (JDE, "draw_F", 0.5, "JDE has no draw_F to override"),
        (LSRTDE, "learn", None, "LSRTDE has no learn to override"),
        (LSRTDE, "recipe", None, "LSRTDE has no recipe to override"),
        (LSHADE, "recipe", None, "LSHADE has no recipe to override; it has population_size, means, draw_F"),
        (JADE, "survive", None, "JADE has no survive to override"),
    ],
)
def test_a_wrong_step_is_named(parent, step, result, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(variant(parent, **{step: lambda *_: result}))


def test_a_recipe_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"it.recipe must give one F and CR, or shape \(21,\)"):
        run(variant(DE, recipe=lambda self, s: self.strategy(s, [0.5, 0.5], 0.9)))


@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt(), StopIteration()], ids=repr)
@pytest.mark.parametrize(("step", "evaluated"), [("draw_F", 6), ("elite", 6), ("select", 7)])
def test_an_error_in_a_step_arrives_as_it_is_and_loses_nothing(step, evaluated, error):
    def failing(self, s, *args):
        if s.generation == 5:
            raise error
        return getattr(SHADE, step)(self, s, *args)

    optimizer = optlib.Optimizer(RASTRIGIN.bounds, variant(SHADE, **{step: failing})(population=21), seed=1)
    optimizer.tell(RASTRIGIN(optimizer.ask()))
    with pytest.raises(type(error)) as caught:
        advance(optimizer, RASTRIGIN.compiled(), 10_000)
    assert caught.value is error
    assert (optimizer.nfev, optimizer.result.nit) == (21 * evaluated, 5)
    assert optimizer.best == run(SHADE, generations=evaluated - 1).fun


def test_a_step_sees_the_runs_counts_takes_notes_and_ends_the_run():
    def draw_CR(self, s):
        if s.generation >= 2:
            s.notes["seen"] = 1000 * s.evaluations + s.generation + s.progress
        if s.generation == 3:
            s.finished = "enough"
        return 0.5

    result = run(variant(SHADE, draw_CR=draw_CR), generations=10)
    np.testing.assert_allclose(result.trace["seen"], [np.nan] * 3 + [63_002.2, 84_003.3], rtol=1e-15)
    assert (result.nit, result.message) == (4, "enough")


def test_the_best_point_counts_even_if_selection_discards_it():
    seen = []

    def select(self, s, trials, costs):
        seen.append(costs.min())
        s.cost -= 1000
        return False

    result = run(variant(SHADE, select=select))
    assert result.history.tolist() == np.minimum.accumulate([result.history[0], *seen]).tolist()
    assert result.fun == RASTRIGIN(result.x) < result.history[0]


def test_no_step_gets_a_point_evaluated_outside_the_box():
    def select(self, s, trials, costs):
        assert (abs(trials) <= RASTRIGIN.bounds[:, 1]).all()
        assert (costs == RASTRIGIN(trials)).all()
        return costs <= s.cost

    assert run(variant(JADE, repair_trials=lambda self, s, trials: 3 * trials, select=select)).nit == 15


def test_arrays_that_a_step_keeps_stay_as_they_were():
    kept = []

    def learn(self, s, F, CR, gain):
        kept.extend((array, array.copy()) for array in (s.F, s.CR, F, gain, LSHADE.draw_F(self, s)))
        LSHADE.learn(self, s, F, CR, gain)

    np.testing.assert_equal(vars(run(variant(LSHADE, learn=learn))), vars(run(LSHADE)))
    assert len(kept) > 50
    assert all((array == copy).all() for array, copy in kept)


def test_a_call_with_other_arguments_leaves_the_generation_alone():
    def select(self, s, trials, costs):
        self.mutate(s, 0, r2=1, r1=-1)
        self.population_size(s)
        self.mean_CR(s, [0.1] * 50, [1] * 50)
        LSHADE.select(self, s, trials * 0, costs - 1000)
        self.learn(s, [], [], [])
        return LSHADE.select(self, s, costs=costs, trials=trials)

    np.testing.assert_equal(vars(run(variant(LSHADE, select=select))), vars(run(LSHADE)))


def test_a_step_may_put_other_arrays_in_the_state():
    def draw_CR(self, s):
        s.x = np.asfortranarray(s.x)
        s.cost = s.cost.tolist()
        s.F = s.F.tolist()
        s.archive = s.archive.copy()
        s.memory_F = s.memory_F.tolist()
        return LSHADE.draw_CR(self, s)

    np.testing.assert_equal(vars(run(variant(LSHADE, draw_CR=draw_CR))), vars(run(LSHADE)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: vars(s).update(x=s.x[:9], cost=s.cost[:9]), "it.draw_F changed the population's size"),
        (lambda s: setattr(s, "cost", s.cost[:9]), r"members \(21, 6\) with costs \(9,\)"),
        (lambda s: setattr(s, "memory_CR", [0.5]), "a memory_F and a memory_CR of one length"),
        (lambda s: setattr(s, "cell", 100), "out of range"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(change, message):
    with pytest.raises((ValueError, IndexError), match=message):
        run(variant(SHADE, draw_F=lambda self, s: change(s) or 0.5))


def test_the_memory_does_not_learn_from_the_manuals_restart():
    page = (Path(__file__).parents[3] / "docs/add-an-algorithm.md").read_text(encoding="utf-8")
    names = {"LSHADE": LSHADE}
    exec(re.search(r"class Restarting.*?\n\n\n", page, re.DOTALL)[0], names)
    optimizer, points = asked(names["Restarting"], memory=1)
    s = optimizer.state
    optimizer.tell([1, 2, 3, 20])
    assert (s.x.ravel().tolist(), s.cost.tolist()) == (points.tolist(), [1, 2, 3, 20])
    assert (s.memory_F.tolist(), s.memory_CR.tolist(), len(s.archive)) == ([0.5], [0.5], 0)
    optimizer.ask()
    optimizer.tell([0] * 4)
    assert s.memory_F[0] != 0.5


def test_a_variants_own_state_extends_its_parents():
    with pytest.raises(TypeError, match=r"state_type must be a subclass of JADE\.state_type"):
        variant(JADE, state_type=optlib.methods.State)()
    own = variant(JADE, state_type=type("Own", (JADE.state_type,), {}))
    np.testing.assert_equal(vars(run(own)), vars(run(JADE)))
