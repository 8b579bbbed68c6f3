import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import optlib
from optlib import analysis, study
from optlib.analysis import _curves
from optlib.analysis._significance import holm
from optlib.reporting._tables.bold import contests

# Student's (1908) extra hours of sleep. R's t.test(paired = TRUE) gives t = -4.0621 and p = 0.002833,
# and without pairing t = -1.8608 and p = 0.07939.
SLEEP = (
    [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
    [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
)


def results_of(samples, minimum=None, seeds=None, **setup):
    """Runs of one number have one seed, unless `seeds` gives an algorithm one for all its runs."""
    rows = [
        (algorithm, problem, 2, run, (seeds or {}).get(algorithm, run), float(value), math.nan, math.nan)
        for (algorithm, problem), values in samples.items()
        for run, value in enumerate(values, 1)
    ]
    columns = ["algorithm", "problem", "dim", "run", "seed", "fitness", "evaluations", "time_ms"]
    record = {
        "dim": 2,
        "algorithms": {a: {} for a, _ in samples},
        "problems": {p: {"minimum": minimum, **setup} for _, p in samples},
    }
    return analysis.Results(pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=0), {"": record})


def outcome(a, b, **options):
    return analysis.compare(results_of({("A", "f"): a, ("B", "f"): b}, **options), "A", "B")[0]


@pytest.mark.parametrize("scale", [1, 1e-170, 1e170])
def test_the_paired_t_test_of_shuffled_rows_at_any_scale(scale):
    test = outcome(*(np.array(SLEEP) * scale)).test
    assert test.paired
    assert (test.t, test.p) == pytest.approx((-4.0621, 0.002833), rel=2e-4)


@pytest.mark.parametrize("unit", [1, 10, 3, 1e-170])
def test_wilcoxons_ties_survive_rounding(unit):
    a, b = np.array([[0.3, 0.6, 0.7, 1.0, 0.7, 0.3, 0.8], [0.2, 0.9, 0.9, 1.1, 0.8, 0.4, 0.9]]) * unit
    # Five differences tie at rank 3. At most one of them is positive in 6 of the 128 patterns of signs.
    assert outcome(a, b).test.p_rank == 2 * 6 / 128


def verdicts_of(samples, **options):
    """All that is decided about these samples, and the p-values."""
    results = results_of(samples, **options)
    tests = analysis.compare(results, "A", "B") + analysis.top_two(results)
    decided = [(each.first, each.second, each.by_t, each.by_ranks, each.test.effect) for each in tests]
    decided += [results.best(*cell, by) for cell in results.cells for by in ("mean", "median")]
    averages = analysis.average_table(results, 2)
    decided += [
        analysis.rank(results).ranks.to_numpy().tolist(),
        [contest.best for contest in contests(averages, "min", "Avg", "row")],
    ]
    return decided, [p for each in tests for p in (each.test.p, each.p_holm)]


@pytest.mark.parametrize("seed", range(12))
def test_no_verdict_depends_on_the_unit(seed):
    rng = np.random.default_rng(seed)
    runs, offset, options = rng.choice([3, 8, 25]), rng.choice([0, -2, 1000]), APART if seed % 2 else {}
    whole = {(a, p): offset + rng.integers(5, size=runs) for a in "ABC" for p in "fgh"}
    whole["B", "g"], whole["B", "h"] = rng.permutation(whole["A", "g"]), whole["A", "h"]
    decided, p_values = verdicts_of(whole, **options)
    for unit in (0.1, 1 / 3, 10 ** rng.uniform(-200, 200)):
        # Programs round differently, so the same value may arrive a few bits off.
        scaled = {key: x * unit * (1 + 2e-16 * rng.integers(-2, 3, runs)) for key, x in whole.items()}
        found = verdicts_of(scaled, **options)
        assert found[0] == decided
        assert found[1] == pytest.approx(p_values, rel=1e-6)


def test_a_misspelt_algorithm_is_no_draw():
    with pytest.raises(ValueError, match="JADE"):
        analysis.compare(results_of({("JADE", "f"): [1], ("B", "f"): [2]}), "JAED", "B")


def test_runs_of_other_seeds_are_not_paired():
    test = outcome(*SLEEP, seeds={"A": 1, "B": 2}).test
    assert not test.paired
    assert (test.t, test.p) == pytest.approx((-1.8608, 0.07939), rel=1e-4)


def test_equal_seeds_pair_runs_however_they_are_numbered():
    results = results_of({("A", "f"): SLEEP[0], ("B", "f"): SLEEP[1][::-1]})
    results.runs["seed"] = results.runs.run.where(results.runs.algorithm == "A", 11 - results.runs.run)
    assert analysis.compare(results, "A", "B")[0].test.t == pytest.approx(-4.0621, rel=1e-4)


@pytest.mark.parametrize("seed", [-1, 42])
def test_runs_sorted_best_first_are_no_pairs_without_seeds_that_differ(seed):
    rng = np.random.default_rng(0)
    samples = {(name, f"f{i}"): np.sort(rng.normal(size=30)) for name in "AB" for i in range(100)}
    tests = analysis.compare(results_of(samples, seeds={"A": seed, "B": seed}), "A", "B")
    assert (tests.score, any(each.test.paired for each in tests)) == ("0 / 100 / 0", False)


def test_the_user_may_say_that_runs_with_one_number_are_pairs():
    results = results_of({("A", "f"): [*SLEEP[0], 99], ("B", "f"): SLEEP[1]}, seeds={"A": -1, "B": -1})
    told = dataclasses.replace(results, paired=True)
    assert analysis.compare(told, "A", "B")[0].test.t == pytest.approx(-4.0621, rel=1e-4)
    assert not analysis.compare(told, "A", "B", paired=False)[0].test.paired


@pytest.mark.parametrize("unit", [1e-12, 1e-100, 1e12])
def test_no_verdict_on_a_users_function_depends_on_its_unit(unit):
    samples = {(name, "f"): k * np.arange(1, 9) for name, k in (("A", 1e-3), ("B", 1), ("C", 9))}
    plain = verdicts_of(samples, minimum=0.0, source=["digest"])[0]
    assert plain[0][2:4] == ("win", "win")
    scaled = {key: unit * values for key, values in samples.items()}
    assert verdicts_of(scaled, minimum=0.0, source=["digest"])[0] == plain


@pytest.mark.parametrize(
    ("spent", "setup", "said"),
    [
        (1000, {}, "A had 1,000 times the evaluations of B"),
        (0.4, {}, "B had 2.5 times the evaluations of A"),
        (2, {}, ""),
        (math.nan, {}, ""),
        (0.1, {"max_evals": 100}, ""),
    ],
)
def test_over_twice_the_evaluations_are_put_into_words(spent, setup, said):
    results = results_of({("A", "f"): [1, 2], ("B", "f"): [3, 4]}, **setup)
    results.runs["evaluations"] = results.runs.algorithm.map({"A": 100 * spent, "B": 100})
    results.records[""]["algorithms"] = {name: {"name": name} for name in "AB"}
    assert results.unequal_budgets() == analysis.compare(results, "A", "B").unequal_budgets == said
    assert results.unequal_budgets(["A"]) == ""


def test_a_minimum_that_a_run_beats_is_no_minimum():
    assert results_of({("A", "f"): [5 - 1e-9, 7]}, minimum=5.0).summary.solved.tolist() == [1]
    wrong = results_of({("A", "f"): [4, 7]}, minimum=5.0)
    assert (wrong.refuted, wrong.minimum("f", 2), wrong.solved("A")) == ([("f", 2)], None, [])


def test_medians_that_differ_by_rounding_share_a_rank():
    medians = {("A", "f"): [2 / 3], ("B", "f"): [2 / 3 - 2e-16], ("C", "f"): [2 / 3 + 1e-9]}
    assert analysis.rank(results_of(medians)).mean == {"A": 1.5, "B": 1.5, "C": 3}


def test_rank_tests_and_the_effect_size_by_hand():
    # Differences -2, -3, -4, -5, +1: in 2 of the 32 patterns of signs, the positive ranks sum to 1 or less.
    test = outcome([1, 2, 3, 4, 11], [3, 5, 7, 9, 10]).test
    assert test.p_rank == pytest.approx(2 * 2 / 32)
    assert test.effect == pytest.approx((5 + 5 + 4.5 + 4 + 0) / 25)
    # Three values all below four others: one of the 35 ways to choose their places.
    assert outcome([1, 2, 3], [4, 5, 6, 7]).test.p_rank == pytest.approx(2 / 35)


APART = {"seeds": {"A": 1, "B": 2}}


def test_tied_runs_cannot_beat_the_number_of_their_arrangements():
    assert outcome([1, 1, 1], [2, 2, 2], **APART).test.p_rank == pytest.approx(2 / 20)
    # All but four of 60 runs tie, and those are on one side: Fisher's exact test.
    p = outcome([0] * 30, [0] * 26 + [1, 2, 3, 4], **APART).test.p_rank
    assert p == pytest.approx(2 * math.comb(30, 4) / math.comb(60, 4))
    assert outcome([1] * 16, [2] * 16).test.p_rank == pytest.approx(2 / 2**16)


def test_rank_tests_of_small_tied_samples_are_scipys_permutation_tests():
    rng, every = np.random.default_rng(1), stats.PermutationMethod(n_resamples=math.inf)
    for _ in range(12):
        a, b = rng.integers(4, size=rng.integers(3, 7)), rng.integers(1, 5, size=6)
        assert outcome(a, b, **APART).test.p_rank == pytest.approx(
            stats.mannwhitneyu(a, b, method=every).pvalue
        )
        shifts = rng.choice([-2, -1, 1, 2, 3], size=6)
        assert outcome(b + shifts, b).test.p_rank == pytest.approx(
            stats.wilcoxon(shifts, method=every).pvalue
        )


def test_larger_samples_get_scipys_default():
    a, b = np.random.default_rng(2).integers(12, size=(2, 40))
    assert outcome(a, b, **APART).test.p_rank == pytest.approx(stats.mannwhitneyu(a, b).pvalue)
    assert outcome(a, b).test.p_rank == pytest.approx(stats.wilcoxon(a, b).pvalue)


def test_zero_differences_are_dropped_before_the_method_is_chosen():
    differences = [0] * 10 + [1, 2, 3, 4, 5]
    assert outcome(differences, [0] * 15).test.p_rank == 2 / 32
    assert stats.wilcoxon(differences).pvalue == pytest.approx(0.043, abs=5e-4)


def test_swapping_the_sides_mirrors_everything():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b = rng.integers(6, size=12), rng.integers(2, 8, size=rng.choice([9, 12]))
        one, other = outcome(a, b), outcome(b, a)
        assert (one.test.t, one.test.p, one.p_holm) == pytest.approx(
            (-other.test.t, other.test.p, other.p_holm)
        )
        assert one.test.effect + other.test.effect == pytest.approx(1)
        assert {one.by_ranks, other.by_ranks} in ({"draw"}, {"win", "loss"})


def test_holm_by_hand():
    assert holm([0.01, 0.04, None, 0.03, 0.005]) == pytest.approx([0.03, 0.06, None, 0.06, 0.02])


def test_the_least_runs_are_those_at_which_a_clean_sweep_becomes_a_win():
    def sweep(runs):
        return results_of(
            {
                (name, f"f{i}"): np.arange(1, runs + 1) * k
                for name, k in (("A", 1), ("B", 2))
                for i in range(10)
            }
        )

    assert analysis.least_runs(sweep(2)) == 9
    assert analysis.compare(sweep(8), "A", "B").untested == 10
    assert analysis.compare(sweep(9), "A", "B").wins == 10


def test_a_lead_is_judged_in_each_dimension_and_by_either_test():
    low, high = np.arange(1.0, 7), np.arange(1.0, 7) * 2
    ahead, behind = (results_of({("A", "f"): a, ("B", "f"): b}).runs for a, b in ((low, high), (high, low)))
    tests = analysis.compare(analysis.Results(pd.concat([ahead, behind.assign(dim=5)])), "A", "B")
    assert (tests.score, tests.leaders, tests.cases("loss")) == (
        "1 / 0 / 1",
        {2: "first", 5: "second"},
        [("f", 5)],
    )
    assert (tests.leads(2), tests.trails(5), tests.leads(), tests.leads(3)) == (True, True, False, False)
    assert analysis.scoreboard({"A": tests}).loc["A"].tolist() == ["1 / 0 / 0", "0 / 0 / 1"]
    assert tests.table()["Median"].to_numpy().tolist() == [[3.5, 7], [7, 3.5]]
    few = analysis.compare(results_of({("A", "f"): low[:5], ("B", "f"): high[:5]}), "A", "B")
    assert (few.score, few.using("t").score) == ("too few runs", "1 / 0 / 0")
    assert (tests.changed(few), tests.changed(few.using("t"))) == ([("f", 2)], [])
    with pytest.raises(ValueError, match="rank"):
        tests.using("ranks")


def test_runs_under_the_floor_tie_in_ranks_only():
    a, b = 5 + np.arange(10) * 1e-12, 5 + np.arange(1, 11) * 1e-10
    assert outcome(a, b).by_ranks == "win"
    floored = outcome(a, b, minimum=5.0)
    assert (floored.by_t, floored.by_ranks, floored.test.effect) == ("win", "draw", 0.5)


def test_friedman_and_the_critical_difference_by_hand():
    table = {"f": [1, 2, 3], "g": [1, 3, 2], "h": [10, 20, math.nan], "i": [-5, 0, 5]}
    ranks = analysis.rank(
        results_of({(a, p): [v] for p in table for a, v in zip("ABC", table[p], strict=True)})
    )
    assert ranks.mean == {"A": 1, "B": 2.25, "C": 2.75}
    # χ² = 12·4/(3·4) · (1 + 2.25² + 2.75² − 12) = 6.5, on two degrees of freedom.
    assert ranks.p == pytest.approx(math.exp(-6.5 / 2))
    # Demšar (2006), Table 5a: q = 2.343 for three algorithms.
    assert ranks.critical_difference == pytest.approx(2.343 * math.sqrt(12 / 24), rel=1e-3)
    assert ranks.groups() == [["A", "B"], ["B", "C"]]
    assert ranks.near("A") == ["B"]


def test_friedman_cannot_beat_the_number_of_arrangements_either():
    # One of three wins each of three problems and the others tie. It is the same one with chance 1/9.
    ranks = analysis.rank(results_of({(a, p): [float(a != "A")] for p in "fgh" for a in "ABC"}))
    assert stats.friedmanchisquare(*ranks.ranks.to_numpy().T).pvalue < 0.05
    assert ranks.p == pytest.approx(1 / 9)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "s.toml").write_text(
        'name = "s"\nalgorithms = [{ name = "DE/best/1/bin", label = "DE", population = 20 }, "PSO"]\n'
        'problems = ["sphere"]\ndims = [3]\nruns = 3\nmax_evals = 2000\ntrace = true\n'
    )
    study.run(study.load(folder / "s.toml"), folder, jobs=1, progress=False)
    return analysis.load(folder)["s"]


def test_curves_are_those_of_the_runs_repeated(small):
    (problem,) = small.problems
    method = optlib.algorithm("DE/best/1/bin", population=20)
    curve = analysis.best_so_far(small, "DE", problem, 3)
    expected = []
    for seed in small.samples["DE", problem, 3].seeds:
        run = optlib.minimize(optlib.problem("sphere", 3), method=method, max_evals=2000, seed=seed)
        expected.append([[math.inf, *run.history][int(spent) // 20] for spent in curve.evaluations])
    assert curve.values == pytest.approx(np.array(expected), rel=1e-3, abs=0)
    targets = [10 ** (4 - k / 5) for k in range(61)]
    share = sum(row[-1] <= target for row in expected for target in targets) / (3 * 61)
    assert _curves.reached(small, "DE", 3).values[-1] == pytest.approx(share)


def test_a_renamed_algorithm_keeps_its_curves(small):
    renamed = analysis.read(list(small.records), analysis.Layout(rename={"DE": "mine"}))
    assert renamed.algorithms == ["mine", "PSO"]
    old, new = (
        analysis.best_so_far(*side, small.problems[0], 3) for side in ((small, "DE"), (renamed, "mine"))
    )
    np.testing.assert_array_equal(new.values, old.values)


def test_plots_take_and_return_axes_and_keep_each_algorithms_colour(small):
    one, other = Figure().subplots(2)
    assert analysis.plot_convergence(small, small.problems[0], 3, one) is one
    assert analysis.plot_targets(small.subset(["DE"]), 3, other) is other
    assert [line.get_label() for line in one.lines] == ["DE", "PSO"]
    assert one.lines[0].get_color() == other.lines[0].get_color() != one.lines[1].get_color()


def test_a_band_spans_the_middle_half_of_the_runs(small):
    (problem,) = small.problems
    figure = analysis.plot_problems(analysis.plot_convergence, small, 3, named=["PSO"])
    (band,) = figure.axes[0].collections
    low, middle, high = np.sort(small.samples["PSO", problem, 3].values)
    x, y = band.get_paths()[0].vertices.T
    assert (y[x == 2000].min(), y[x == 2000].max()) == pytest.approx(
        ((low + middle) / 2, (middle + high) / 2)
    )
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "PSO",
        "the others",
        "middle half of runs",
    ]
    assert not analysis.plot_convergence(small, problem, 3, Figure().subplots(), spread=False).collections


def test_a_box_has_the_extremes_quartiles_and_median_of_the_errors():
    results = results_of({("A", "f"): [6, 7, 9, 13, 21, math.nan], ("B", "g"): [5]}, minimum=5.0)
    ax = analysis.plot_boxes(results, "f", 2, Figure().subplots())
    assert [list(line.get_xdata()) for line in ax.lines] == [[1, 16], [4, 4]]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 0]) == {2, 8}
    assert [text.get_text() for text in ax.texts] == ["1 without a value", "not run"]


def test_each_panel_also_comes_at_a_columns_width_without_type_3_fonts(small, tmp_path):
    for plot in (analysis.plot_boxes, analysis.plot_convergence):
        ((problem, single),) = analysis.plot_problems(plot, small, 3).singles()
        single.savefig(tmp_path / "one.pdf")
        assert (problem, single.get_figwidth()) == (small.problems[0], 3.4)
        assert b"/Type3" not in (tmp_path / "one.pdf").read_bytes()


def test_no_two_of_many_algorithms_look_alike():
    names = [*optlib.algorithms(), *(f"mine {i}" for i in range(10))]
    assert len({str(look) for look in analysis.line_styles(names).values()}) == len(names)
