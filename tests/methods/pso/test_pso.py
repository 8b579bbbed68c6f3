"""Swarms against values worked by hand. In many dimensions, one move shows the whole distribution of r."""

import by_hand
import numpy as np
import pytest
from by_hand import is_uniform
from scipy.stats import kstest

import optlib
from optlib._driver.shortcut import advance

N = 1000


def started(x, costs, name="PSO/inertia", velocity=None, **options):
    run = by_hand.started(name, x, costs, **options)
    if velocity is not None:
        run.state.swarm.velocity[:] = velocity
    return run


def path(run, sweeps):
    """Where a lone particle goes when each point is better than the last, so that nothing pulls it."""
    points = []
    for sweep in range(sweeps):
        points.append(run.ask()[0].tolist())
        run.tell([-1 - sweep])
    return points


def test_the_defaults():
    for name, expected in {"PSO": (200, 1, 0.8, 1.2), "PSO/inertia": (200, 0.7, 1.5, 1.5)}.items():
        a = optlib.algorithm(name)
        assert (a.population, a.w, a.c1, a.c2, a.v_max, a.updating) == (*expected, None, "immediate")


def test_starting_velocities():
    assert is_uniform(started([[0] * N], [0], "PSO", box=(-1, 7)).ask()[0], 0, 4)
    assert not started([[0] * N], [0], "PSO/inertia").ask().any()


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_a_sweep_and_when_the_global_best_moves(updating, compiled):
    # Three particles stand on the best point, 10. Only the middle one is moving: 0.7 × −10 takes it to 3.
    p = optlib.problem("sphere", N)
    run = started(np.full((3, N), 10), [100 * N] * 3, velocity=[[0], [-10], [0]], updating=updating)
    if compiled:
        assert advance(run, p.compiled(), 3)
    while run.nfev < 6:
        run.tell(p(run.ask()))
    before, mover, after = run.result.population
    assert (before == 10).all()
    assert mover == pytest.approx(3)
    # The last particle is drawn by 1.5 r (3 − 10) only if it hears of the find at once.
    assert is_uniform(after, -0.5, 10) if updating == "immediate" else (after == 10).all()


@pytest.mark.parametrize(("c1", "c2", "low", "high"), [(2, 0, 1, 9), (0, 3, -11, 1)])
def test_each_pull_is_drawn_per_coordinate(c1, c2, low, high):
    # From x = 0 with w v = 1: the personal best at 4 adds c₁ r × 4, and the global one at −4 adds c₂ r × −4.
    run = started([[4] * N, [-4] * N], [1, 0], velocity=2, w=0.5, c1=c1, c2=c2)
    run.state.swarm.position[0] = 0
    assert is_uniform(run.ask()[0], low, high)


def test_the_two_pulls_are_independent():
    run = started([[4] * N, [-4] * N], [1, 0], c1=1, c2=1)
    run.state.swarm.position[0] = 0
    assert kstest(run.ask()[0], "triang", (0.5, -4, 8)).pvalue > 1e-4


def test_a_personal_best_moves_only_for_a_better_point():
    run = started([0, 0, 0], [5, 5, 5], velocity=2, w=0.5, updating="deferred")
    run.ask()
    run.tell([4, 5, 6])
    assert run.state.x.ravel().tolist() == [1, 0, 0]
    assert run.result.population.ravel().tolist() == [1, 1, 1]


def test_the_wall_stops_a_particle_but_not_its_velocity():
    run = started([[0, 0]], [0], velocity=[8, -8], box=(-5, 5), w=0.5)
    assert path(run, 3) == [[4, -4], [5, -5], [5, -5]]
    assert run.state.swarm.velocity.tolist() == [[1, -1]]


def flown(velocity, sweeps, compiled, wall):
    """Where a lone particle that nothing pulls is after some sweeps from 0 in [−3, 5], and its velocity."""
    p = optlib.problem("sphere", len(velocity))
    run = started([[0] * p.dim], [0], velocity=velocity, box=(-3, 5), w=1, c1=0, c2=0, wall=wall)
    if compiled:
        assert advance(run, p.compiled(), sweeps)
    else:
        path(run, sweeps)
    return run.result.population[0], run.state.swarm.velocity[0]


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("wall", "sweeps", "x", "v"),
    [
        ("clamp", 1, [2, 5, -3, 5, -3, 5, 5, -3, 5], [2, 5, -3, 7, -4, 14, 23, -12, 13]),
        ("stop", 1, [2, 5, -3, 5, -3, 5, 5, -3, 5], [2, 5, -3, 0, 0, 0, 0, 0, 0]),
        ("stop", 2, [4, 5, -3, 5, -3, 5, 5, -3, 5], [2, 0, 0, 0, 0, 0, 0, 0, 0]),
        # Several bounces: 14 → −4 → −2; 23 → −13 → 7 → 3; and −12 → 6 → 4.
        ("reflect", 1, [2, 5, -3, 3, -2, -2, 3, 4, -3], [2, 5, -3, -7, 4, 14, -23, -12, -13]),
        ("reflect", 2, [4, 0, 0, -2, 2, -2, -2, 2, 0], [2, -5, 3, 7, 4, -14, 23, 12, -13]),
    ],
)
def test_the_walls(wall, sweeps, x, v, compiled):
    # A coordinate that lands on a bound has not left the box.
    position, velocity = flown([2, 5, -3, 7, -4, 14, 23, -12, 13], sweeps, compiled, wall)
    assert (position.tolist(), velocity.tolist()) == (x, v)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_resampled_coordinate_starts_anywhere_at_rest(compiled):
    x, v = (values.reshape(-1, 3).T for values in flown([2, 6, -4] * 333, 1, compiled, "resample"))
    assert (x[0] == 2).all()
    assert (v.T == [2, 0, 0]).all()
    assert is_uniform(x[1], -3, 5)
    assert is_uniform(x[2], -3, 5)


@pytest.mark.parametrize("wall", ["stop", "reflect", "resample"])
@pytest.mark.parametrize("name", ["PSO", "PSO/inertia", "PSO/switching", "PSO/de"])
def test_every_wall_gives_one_run_on_both_paths(name, wall):
    p = optlib.problem("schwefel", 11)
    options = {"bounds": p.bounds, "generations": 25, "seed": 1}
    method = optlib.algorithm(name, population=10, wall=wall)
    compiled, python = (optlib.minimize(f, method=method, **options) for f in (p, lambda x: p(x)))
    np.testing.assert_equal(vars(compiled), vars(python))
    clamped = optlib.minimize(p, method=optlib.algorithm(name, population=10), **options)
    assert compiled.fun != clamped.fun


@pytest.mark.parametrize("wall", ["stop", "reflect", "resample"])
def test_a_runaway_swarm_stays_in_any_box(wall):
    low, high = np.transpose(bounds := [(2, 2), (0.1, 0.1 + 1e-9), (-1e300, 1e300)])
    run = optlib.Optimizer(bounds, optlib.algorithm("PSO", population=3, w=1e30, wall=wall), seed=0)
    for _ in range(60):
        run.ask()
        assert ((low <= run.result.population) & (run.result.population <= high)).all()
        by_hand.answer(run, 0)


def test_an_unknown_wall_is_named():
    with pytest.raises(ValueError, match=r"wall 'bounce'.*clamp, stop, reflect, resample"):
        optlib.algorithm("PSO", wall="bounce")


@pytest.mark.parametrize("name", ["PSO", "PSO/switching", "PSO/de", "PSO/enhanced"])
def test_a_swarm_remembers_the_points_that_were_evaluated(name):
    # The driver may move a proposed point, to meet a constraint.
    run = started([1, 2, 3, 4], [9] * 4, name)
    moved = np.full_like(run.ask(), 50)
    run.method.accept(run.state, moved, np.zeros(len(moved)))
    assert (run.state.x[: len(moved)] == 50).all()
    assert (run.result.population[: len(moved)] == 50).all()


def test_the_velocity_limit_is_a_share_of_the_width():
    run = started([[0, 0, 0]], [0], velocity=[80, -80, 8], w=0.5, v_max=0.05)
    assert path(run, 2) == [[10, -10, 4], [15, -15, 6]]


def test_inertia_falls_linearly():
    # w is 1, ¾, ½, ¼, so v is 32, 24, 12, 3.
    run = started([0], [0], velocity=32, w=1, w_end=0, generations=4)
    assert path(run, 4) == [[32], [56], [68], [71]]


@pytest.mark.parametrize(
    ("topology", "leaders"),
    [
        ("global", [4] * 9),
        ("ring", [8, 1, 1, 4, 4, 4, 6, 8, 8]),
        ("von Neumann", [8, 4, 8, 4, 4, 4, 6, 4, 8]),  # i ± 1 and i ± 3
    ],
)
def test_topologies(topology, leaders):
    # Personal bests are unit vectors and all stand at 0, so each moves along its leader's axis.
    run = started(np.eye(9), [5, 3, 6, 7, 0, 8, 2, 4, 1], c1=0, topology=topology, updating="deferred")
    run.state.swarm.position[:] = 0
    assert np.argwhere(run.ask())[:, 1].tolist() == leaders


def test_the_switching_swarm_takes_turns_with_de_on_its_personal_bests():
    # Without pulls, a sweep adds the velocity, 10. With F = 0, a DE trial is another member's personal best.
    settings = {"w": 1, "c1": 0, "c2": 0, "F": 0, "interval": 2, "duration": 1, "updating": "deferred"}
    run = started([1, 2, 3, 4], [0] * 4, "PSO/switching", velocity=10, **settings)
    asked = []
    for _ in range(6):
        asked.append(run.ask().ravel())
        run.tell([9] * 4)
    assert [asked[t][0] for t in (0, 1, 3, 4)] == [11, 21, 31, 41]
    for t in (2, 5):
        assert set(asked[t]) <= {1, 2, 3, 4}
        assert (asked[t] != [1, 2, 3, 4]).all()


def test_the_de_swarm_gives_each_personal_best_a_trial_after_the_sweep():
    run = started([0, 4, 10], [3, 2, 1], "PSO/de", velocity=[[2], [0], [0]], w=1, c2=0, updating="deferred")
    run.ask()
    run.tell([0, 9, 9])
    # The personal bests are now 2, 4 and 10, with ĝ = 2: the trials are 2 ± 3, 2 ± 4 and 2 ± 1.
    trials = run.ask().ravel()
    assert abs(trials - 2).tolist() == [3, 4, 1]
    run.tell([9, 2, 0.5])
    assert run.state.x.ravel().tolist() == [2, 4, trials[2]]
    assert (run.result.nit, run.nfev) == (1, 9)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_subclass_may_give_the_inertia_another_course(compiled):
    class Braking(optlib.methods.InertiaPSO):
        def inertia(self, progress):
            return 1 if progress < 0.5 else 0.5

    run = optlib.Optimizer([(-100, 100)], Braking(population=1, c1=0, c2=0), x0=[0], generations=4)
    by_hand.answer(run, 0)
    run.state.swarm.velocity[:] = 8
    if compiled:
        assert advance(run, optlib.problem("sphere", 1).compiled(), 4)
    else:
        path(run, 4)
    assert run.result.population.item() == 8 + 8 + 4 + 2
