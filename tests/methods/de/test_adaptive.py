"""How the adaptive DEs learn, against values worked by hand."""

import math
from functools import partial

import by_hand
import numpy as np
import pytest
from by_hand import answer
from scipy import stats

import optlib
from optlib.analysis import _published

# With no end in sight, L-SHADE keeps its members.
started = partial(by_hand.started, max_evals=10**9)


def generation_with(run, F, CR, costs):
    """A generation whose trials count as made with this F and CR."""
    run.ask()
    run.state.F[:], run.state.CR[:] = F, CR
    run.tell(costs)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("jDE", {"population": 100, "tau_F": 0.1, "tau_CR": 0.1}),
        ("JADE", {"population": 100, "p": 0.05, "c": 0.1, "archive": 1, "repair": "midpoint"}),
        ("SHADE", {"population": 100, "memory": 100, "p": 0.2, "archive": 1, "repair": "midpoint"}),
        ("L-SHADE", {"final": 4, "memory": 5, "p": 0.11, "archive": 1.4, "repair": "midpoint"}),
        ("jSO", {"final": 4, "memory": 5, "p": 0.25, "archive": 1, "repair": "midpoint"}),
        ("L-SRTDE", {"final": 4, "memory": 5, "p": 0.7, "repair": "resample"}),
    ],
)
def test_the_authors_settings(name, expected):
    assert optlib.algorithm(name).settings.items() >= expected.items()


def test_jde_redraws_a_tenth_and_keeps_them_only_with_a_winning_trial():
    run = started("jDE", np.zeros(20_000), 1)
    answer(run, [0, 2] * 10_000)
    F, CR = run.state.F, run.state.CR
    assert (set(F[1::2]), set(CR[1::2])) == ({0.5}, {0.9})
    new_F, new_CR = F[::2] != 0.5, CR[::2] != 0.9
    assert [new_F.mean(), new_CR.mean(), (new_F & new_CR).mean()] == pytest.approx(
        [0.1, 0.1, 0.01], abs=0.012
    )
    assert stats.kstest(F[F != 0.5], "uniform", (0.1, 0.9)).pvalue > 1e-4
    assert stats.kstest(CR[CR != 0.9], "uniform").pvalue > 1e-4


def test_jde_makes_the_trial_with_the_new_scale():
    # The members are unit vectors, so the trial's one negative coordinate is −F.
    run = started("jDE", np.eye(4), 1, tau_F=1, tau_CR=0)
    run.state.CR[:] = 1
    trials = answer(run, 0)
    assert -trials.min(axis=1) == pytest.approx(run.state.F)
    assert 0.5 not in run.state.F


@pytest.mark.parametrize("name", ["JADE", "SHADE", "L-SHADE"])
def test_f_is_cauchy_and_cr_normal(name):
    run = started(name, np.zeros(10_000), 0)
    run.ask()
    F, CR, cauchy = run.state.F, run.state.CR, stats.cauchy(0.5, 0.1)
    # F is redrawn below 0, and cut off at 1.
    assert F.min() > 0
    assert (F == 1).mean() == pytest.approx(cauchy.sf(1) / cauchy.sf(0), abs=0.01)
    assert stats.kstest(cauchy.cdf(F[F < 1]), "uniform", (cauchy.cdf(0), 1 - 2 * cauchy.sf(1))).pvalue > 1e-4
    assert stats.kstest(CR, stats.norm(0.5, 0.1).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("name", "elite"), [("JADE", 5), ("SHADE", 20), ("L-SHADE", 11)])
def test_the_guide_is_one_of_the_best_few(name, elite):
    # The members are unit vectors. A guide's coordinate gains F, as does x_a's, which is any member's.
    gains = np.zeros(100)
    run = started(name, np.eye(100), np.arange(100)[::-1])
    for _ in range(400):
        gains += (answer(run, 999) - np.eye(100) > 0).sum(axis=0)
    by_rank = gains[::-1] / gains[:50].mean()
    assert by_rank[elite:].max() < 1.3
    if name == "SHADE":
        # p is uniform in [0.02, 0.2], so rank k is chosen about ln(20 / k) / 18 of the time.
        assert by_rank[[4, 9, 14]] - 1 == pytest.approx(
            100 * np.log(20 / np.array([4.5, 9.5, 14.5])) / 18, rel=0.25
        )
    else:
        assert by_rank[:elite] - 1 == pytest.approx(100 / elite, rel=0.15)


@pytest.mark.parametrize(("name", "tie_survives"), [("JADE", False), ("SHADE", True), ("L-SHADE", True)])
def test_the_archive_holds_the_replaced_parents(name, tie_survives):
    run = started(name, [1, 2, 4, 8], 5)
    trials = answer(run, [4, 5, 6, 3]).ravel()
    assert sorted(run.state.archive.ravel()) == [1, 8]
    assert run.state.x.ravel().tolist() == [trials[0], trials[1] if tie_survives else 2, 4, trials[3]]


@pytest.mark.parametrize(("name", "room"), [("JADE", 10), ("SHADE", 10), ("L-SHADE", 14)])
def test_a_full_archive_drops_members_at_random(name, room):
    run, parents = started(name, np.random.default_rng(0).random((10, 30)), 0), []
    for generation in range(4):
        parents += run.state.x.tolist()
        answer(run, -1 - generation)
    run.ask()
    ages = {parents.index(row) for row in run.state.archive.tolist()}
    assert len(ages) == len(run.state.archive) == room
    assert min(ages) < 40 - room <= max(ages)


def test_the_archive_supplies_only_the_subtracted_donor():
    # The population has moved to 0 and the archive holds four ones, beside the two members that x_b may be.
    trials = []
    for seed in range(100):
        run = started("JADE", [1] * 4, 1, seed=seed)
        answer(run, 0)
        run.state.x[:] = 0
        trials.extend(run.ask().ravel())
    assert max(trials) == 0
    assert np.mean(np.array(trials) < 0) == pytest.approx(4 / 6, abs=0.09)


F, CR, COSTS = [0.2, 0.8, 1, 1], [0.1, 0.9, 1, 1], [7, 9, 10, 11]  # from 10: gains of 3 and 1, a tie, a loss


def test_jade_moves_its_means_a_tenth_of_the_way():
    run = started("JADE", [1, 2, 3, 4], 10)
    generation_with(run, F, [0.1, 0.5, 1, 1], COSTS)
    for _ in range(2):
        # Lehmer mean of F: 0.68 / 1. Plain mean of CR: 0.3. A generation without a success changes nothing.
        answer(run, 99)
        assert (run.result.trace["F"][-1], run.result.trace["CR"][-1]) == pytest.approx((0.518, 0.48))


@pytest.mark.parametrize(("name", "mean_CR"), [("SHADE", 1.2 / 4), ("L-SHADE", 0.84 / 1.2)])
def test_the_memory_is_a_ring_of_means_weighted_by_gain(name, mean_CR):
    run = started(name, [1, 2, 3, 4], 10, memory=2)
    generation_with(run, F, CR, COSTS)
    assert run.state.memory_F == pytest.approx([(3 * 0.04 + 0.64) / (3 * 0.2 + 0.8), 0.5])
    assert run.state.memory_CR == pytest.approx([mean_CR, 0.5])
    generation_with(run, 0.1, 0.1, [99] * 4)
    generation_with(run, 0.2, 0.2, [2] * 4)
    generation_with(run, 0.3, 0.3, [1] * 4)
    assert [*run.state.memory_F, *run.state.memory_CR] == pytest.approx([0.3, 0.2, 0.3, 0.2])


@pytest.mark.parametrize("parent", [math.inf, 1.7e308])
def test_an_overwhelming_gain_takes_all_the_weight(parent):
    run = started("SHADE", [1, 2, 3, 4], [parent, 10, 10, 10], memory=1)
    generation_with(run, F, CR, [-1e308, 9, 10, 11])
    assert [*run.state.memory_F, *run.state.memory_CR] == pytest.approx([0.2, 0.1])


def test_l_shades_terminal_cell_gives_a_crossover_rate_of_zero_until_its_next_turn():
    run = started("L-SHADE", [1, 2, 3, 4], 10, memory=1)
    generation_with(run, F, 0, COSTS)
    run.ask()
    assert not run.state.CR.any()
    generation_with(run, F, 0.9, [1] * 4)
    assert run.state.memory_CR == pytest.approx([0.9])


def test_l_shade_shrinks_linearly_in_evaluations_and_drops_the_worst():
    # round(20 − 16 nfev / 100) at nfev = 20, 37, 51, 63, 73, 81, 88, 94; the last batch is what is left.
    run = started("L-SHADE", np.arange(20), -np.arange(20), max_evals=100)
    sizes = []
    while not run.done:
        sizes.append(len(answer(run, 99)))
    assert sizes == [17, 14, 12, 10, 8, 7, 6, 5, 1]
    assert sorted(run.result.population.ravel()) == [16, 17, 18, 19]


@pytest.mark.parametrize(("name", "size"), [("L-SHADE", 180), ("jSO", 182), ("L-SRTDE", 200)])
def test_the_first_population_in_ten_variables(name, size):
    assert optlib.Optimizer([(0, 1)] * 10, name).ask().shape == (size, 10)


def test_jso_averages_its_memory_and_keeps_the_last_cell():
    run = started("jSO", [1, 2, 3, 4], 10, memory=2)
    generation_with(run, F, CR, COSTS)
    assert run.state.memory_F == pytest.approx([(0.3 + 0.76 / 1.4) / 2, 0.9])
    assert run.state.memory_CR == pytest.approx([(0.8 + 0.84 / 1.2) / 2, 0.9])
    generation_with(run, 0.1, 0.1, [1] * 4)
    assert run.state.memory_F[1] == run.state.memory_CR[1] == 0.9


def test_jso_limits_f_and_cr_by_the_stage():
    run, limits = started("jSO", np.zeros(5000), 0, generations=10, max_evals=None), []
    while not run.done:
        answer(run, 1)
        limits.append((run.state.F.max(), run.state.CR.min()))
    most_F, least_CR = map(list, zip(*limits, strict=True))
    assert most_F == [0.7] * 6 + [1] * 4
    assert least_CR[:5] == [0.7, 0.7, 0.7, 0.6, 0.6] and max(least_CR[5:]) < 0.6


def test_l_srtdes_f_follows_the_success_rate():
    run = started("L-SRTDE", np.zeros(4000), 5, batches=1)
    answer(run, np.resize([4] + [6] * 9, len(run.ask())))
    run.ask()
    assert stats.kstest(run.state.F, stats.norm(0.4 + 0.25 * math.tanh(5 * 0.1), 0.02).cdf).pvalue > 1e-4


def test_l_srtde_writes_successes_at_a_cursor_and_keeps_the_best_apart():
    run = started("L-SRTDE", [1, 2, 3, 4], 5, batches=1)
    trials = answer(run, [9, 3, 9, 4]).ravel()
    newest, top = np.split(run.state.cost, 2)
    assert (newest.tolist(), sorted(top)) == ([3, 4, 5, 5], [3, 4, 5, 5])
    assert run.state.x.ravel()[:4].tolist() == [trials[1], trials[3], 3, 4]


@pytest.mark.parametrize("name", ["L-SHADE", "jSO", "L-SRTDE"])
@pytest.mark.parametrize("function", ["cec2017_f5", "cec2017_f11"])
def test_no_worse_than_the_published_runs(name, function):
    pytest.importorskip("minionpy")
    p, runs = optlib.problem(function, 10), _published.published_sources().Runs[name]
    ends = [optlib.minimize(p, method=name, target=p.minimum + 1e-8, seed=seed).fun for seed in range(8)]
    ours = np.where(np.array(ends) <= p.minimum + 1e-8, 0, np.array(ends) - p.minimum)
    theirs = _published.figures().set_index(["algorithm", "problem", "dim"]).loc[name, function, 10]
    # One-sided, 2.6 standard errors are p = 0.005.
    error = math.hypot(ours.std(ddof=1) / math.sqrt(len(ours)), theirs["std"] / math.sqrt(runs))
    assert ours.mean() <= theirs["mean"] + 2.6 * error
