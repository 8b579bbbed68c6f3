"""The rest of an experimental section: grids, designs, diversity and times."""

import csv
import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
import reports
from matplotlib.figure import Figure

import optlib
from optlib import analysis, study
from optlib._cli.main import main
from optlib.reporting import write_report
from optlib.reporting._tables.cells import format_table


def made(samples, algorithms=None, problems=None, **record):
    """Results of these values, by algorithm and problem, with these stored settings."""
    rows = [
        (*key, 2, run, run, float(x)) for key, values in samples.items() for run, x in enumerate(values, 1)
    ]
    runs = pd.DataFrame(rows, columns=["algorithm", "problem", "dim", "run", "seed", "fitness"])
    record |= {"dim": 2, "algorithms": algorithms or {}, "problems": problems or {}}
    return analysis.Results(runs.assign(evaluations=1.0, time_ms=1.0), {"": record})


def gridded(**record):
    """F and CR add to the value, and CR adds more."""
    cells = {f"v {f} {cr}": {"F": f, "CR": cr} for f in (1, 2) for cr in (10, 20)}
    setups = {k: {"name": "v", "settings": v, "grid": v, "grid_label": "v"} for k, v in cells.items()}
    samples = {(k, "f"): np.arange(1, 9) * sum(v.values()) for k, v in cells.items()}
    return made(
        samples | {("rival", "f"): [0] * 8}, setups | {"rival": {"name": "r", "settings": {}}}, **record
    )


def test_mean_ranks_by_each_settings_value():
    # The cells (1, 10), (2, 10), (1, 20) and (2, 20) rank in that order, and the rival takes no part.
    assert analysis.sensitivity_table(gridded())["n = 2"].to_dict() == {
        ("F", "1"): 2, ("F", "2"): 3, ("CR", "10"): 1.5, ("CR", "20"): 3.5,
    }  # fmt: skip


def test_an_ablation_changes_one_setting_of_the_subject():
    first = analysis.ablation_table(gridded())
    assert first["Mean rank"].to_dict() == {"none": 1, "CR = 20": 3, "F = 2": 2}
    for results in (
        gridded(subject="v 2 10"),
        dataclasses.replace(gridded(subject="rival"), chosen="v 2 10"),
    ):
        table = analysis.ablation_table(results)
        assert table["n = 2"].dropna().to_dict() == {"CR = 20": "1 / 0 / 0", "F = 1": "0 / 0 / 1"}
        assert results.rivals().algorithms == ["v 2 10", "rival"]
    assert gridded(subject="rival").rivals().algorithms == ["v 1 10", "rival"]
    assert gridded(subject="v").subject == "v 1 10"
    with pytest.raises(ValueError, match="no grid"):
        analysis.ablation_table(made({("A", "f"): [1]}))


def test_an_entry_of_its_own_is_the_full_variant_if_it_is_listed_first():
    results = gridded()
    record = results.records[""]
    record["algorithms"]["rival"] = {"name": "v", "settings": {"F": 2, "CR": 15}}
    assert dataclasses.replace(results).rivals().algorithms == ["v 1 10", "rival"]
    record["algorithms"] = {"rival": {}} | record["algorithms"]
    assert (results.subject, results.rivals().algorithms) == ("rival", ["rival"])
    assert analysis.ablation_table(results).index.tolist() == ["none", "CR = 10", "CR = 20"]


def test_the_table_of_designs_by_hand():
    samples = {("A", "f"): [6059.7143, 6059.7143, 6059.7146], ("B", "f"): [6059.7144, math.nan, 7000]}
    table = analysis.design_table(made(samples, problems={"f": {"own_dim": True}}))
    assert table.loc["f", "B"].tolist() == pytest.approx([6059.7144, 7000, 6529.8572, 7000, 664.8823, 2 / 3])
    for number_format in ("", ".2E"):
        rows = format_table(table, best="min", among="Best", per="Problem", number_format=number_format).rows
        assert [(row[2].text, row[2].bold) for row in rows] == [("6059.7143", True), ("6059.7144", False)]
        assert (rows[0][4].text, rows[1][7].text) == ("6059.714", "67%")


def test_a_number_format_leaves_times_alone_and_gives_all_exponents_its_form():
    results = made({("A", "f"): [2.7008571e-12] * 2}, problems={"f": {"own_dim": True}})
    results.runs["time_ms"] = 12.5
    (row,) = format_table(analysis.average_table(results, 2), number_format=".2E").rows
    assert [cell.text for cell in row] == ["f", "2.70E−12", "0.00E+00", "12.5"]
    assert format_table(analysis.design_table(results), number_format=".2E").rows[0][2].text == "2.700857E−12"


def test_the_table_of_times_by_hand():
    times = {"T0": 0.5, "T1": 2.0, "T2": {"A": 3.0, "gone": 9.0}}
    table = analysis.complexity_table(made({("A", "f"): [1], ("B", "f"): [1]}, complexity=times))
    assert table.index.tolist() == [(2, "A")]
    assert table.to_numpy().tolist() == [[0.5, 2, 3, 2]]
    assert analysis.complexity_table(made({("A", "f"): [1]})).empty


def test_the_settings_table_has_populations_and_rivals_and_states_what_is_shared_once():
    setups = {
        "DE": {
            "name": "DE/rand-to-best/1/bin",
            "settings": {"mutation": "rand-to-best", "lam": 0.5, "F": 0.7},
        },
        "L-SHADE": {"name": "L-SHADE", "settings": {"population": None, "F": 0.7}, "population": 36},
        "Mine": {"name": "model:Mine", "settings": {"F": 0.7, "step_size": 2}, "source": {}},
        "de": {"name": "pygmo/de", "settings": {"F": 0.7, "f_tol": 0}, "library": "pygmo", "version": "2.20"},
    }
    setups["de"]["setup"] = ["restarted until the budget is spent"]
    table = analysis.algorithm_table(made({(name, "f"): [1] for name in setups}, setups))
    assert table.Settings.str.replace("\N{NO-BREAK SPACE}", " ").tolist() == [
        "DE/rand-to-best/1/bin, λ 0.5",
        "population 36",
        "step size 2",
        "pygmo/de, f_tol 0, restarted until the budget is spent; otherwise the library's defaults",
    ]
    assert table.Library.tolist() == ["", "", "", "pygmo 2.20"]
    assert table.attrs["shared"] == "F\N{NO-BREAK SPACE}0.7"


@pytest.mark.parametrize(
    ("sizes", "said"), [((50, 50), "50"), ((180, 36), "18n"), ((182, 25), "25/182 for n = 2/10")]
)
def test_the_settings_table_has_the_population_of_every_dimension_that_ran(sizes, said):
    records = {
        dim: {"dim": dim, "problems": {}, "algorithms": {"A": {"name": "A", "population": size}}}
        for dim, size in zip((10, 2), sizes, strict=True)
    }
    # A suite's runs are tabulated apart from the designs', which have their own dimensions.
    results = analysis.Results(made({("A", "f"): [1]}).runs, records)
    assert analysis.algorithm_table(results).Settings["A"] == f"population\N{NO-BREAK SPACE}{said}"


@pytest.mark.parametrize(("values", "tick"), [([0, 1e-12], "solved"), ([3, 3], "3")])
def test_a_box_plot_of_one_value_makes_up_no_range(values, tick):
    results = made({("A", "f"): values}, problems={"f": {"name": "sphere", "minimum": 0}})
    ax = analysis.plot_boxes(results, "f", 2, Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == [tick]


def ran(folder, text):
    (folder / "s.toml").write_text(text)
    study.run(study.load(folder / "s.toml"), folder / "raw", jobs=1, progress=False)
    return analysis.load(folder / "raw")["s"]


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_a_wrong_minimum_is_refuted_in_any_unit(tmp_path, unit):
    (tmp_path / "lowered.py").write_text(f"def cost(x): return {unit} * (x @ x - 1)")
    problem = '{ function = "lowered:cost", bounds = [[-3, 3]], minimum = 0 }'
    results = ran(tmp_path, f'algorithms = ["JADE"]\nproblems = [{problem}]\nruns = 2\nmax_evals = 400')
    assert results.refuted == [("cost", 1)]


def test_renamed_runs_keep_their_curves(tmp_path):
    results = ran(
        tmp_path, 'algorithms = ["JADE"]\nproblems = ["levy"]\ndims = [2]\nruns = 2\nmax_evals = 400'
    )
    renamed = analysis.read(tmp_path / "raw", analysis.Layout(rename={"JADE": "Ours", "levy": "L"}))
    curves = analysis.best_so_far(renamed, "Ours", "L", 2)
    assert curves.values.tolist() == analysis.best_so_far(results, "JADE", "levy", 2).values.tolist()


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    return ran(
        tmp_path_factory.mktemp("designs"),
        """algorithms = [{ name = "DE/rand/1/bin", label = "DE", population = 20, F = [0.5, 0.9] },
            "scipy/dual_annealing"]
        problems = ["spring", "three_bar_truss", "gear_train"]
        runs = 3
        max_evals = 600
        trace = true""",
    )


@pytest.mark.slow
def test_the_best_design_gives_its_value_and_constraints(designs):
    best = analysis.best_designs(designs)["Tension spring"]
    d, coil, turns = best[["x1", "x2", "x3"]]
    assert best.Value == designs.runs[designs.runs.problem == "spring"].fitness.min()
    assert (best.Value, best.g4) == pytest.approx(((turns + 2) * coil * d**2, (d + coil) / 1.5 - 1))


@pytest.mark.slow
def test_a_renamed_algorithm_keeps_its_best_design(designs):
    layout = analysis.Layout(rename={name: f"{name}!" for name in designs.algorithms})
    renamed = analysis.read(list(designs.records), layout)
    assert analysis.best_designs(renamed)[1:].equals(analysis.best_designs(designs)[1:])


@pytest.mark.slow
def test_the_gear_trains_tiny_values_are_not_all_solved(designs):
    assert designs.floor("gear_train", 4) < 1e-18


@pytest.mark.slow
def test_diversity_is_the_median_of_all_runs(designs):
    name = designs.subject
    runs = analysis.traces(designs, "spread", name, "spring", 3)
    line = analysis.plot_diversity(
        designs.merge_own_dims().subset([name]), "spring", 0, Figure().subplots()
    ).lines[0]
    assert len(runs) == 3
    assert line.get_ydata()[-1] == sorted(curve.values[-1] for curve in runs.values())[1]


@pytest.mark.slow
def test_designs_share_their_tables_and_a_grid_is_no_field_of_rivals(designs, tmp_path):
    source = reports.latex(write_report({"s": designs}, tmp_path))
    assert len(reports.rows(source, "designs")) == 3 * 2
    assert len(reports.rows(source, "rivals-t-0")) == 3
    assert len(reports.rows(source, "sensitivity")) == len(reports.rows(source, "ablation")) == 2
    assert "tab:averages" not in source and "fig:diversity-0-1" in source and "fig:boxes-0-1" in source
    assert "0.9" not in source.split(r"\begin{abstract}")[1].split(r"\end{abstract}")[0]
    assert reports.rows(source, "algorithms")[-1][-1].casefold().startswith("scipy 1.")
    assert "of two infeasible ones" in reports.prose(source) and "No run met" not in source


@pytest.mark.slow
def test_a_report_names_the_option_when_no_run_meets_an_equality(tmp_path):
    (tmp_path / "circle.py").write_text(
        "from scipy.optimize import NonlinearConstraint\n"
        "def cost(x): return x.sum()\non = NonlinearConstraint(lambda x: x @ x, 1, 1)\n"
    )
    problem = '{ function = "circle:cost", bounds = [[-9, 9], [-9, 9]], constraints = "circle:on" }'
    results = ran(tmp_path, f'algorithms = ["JADE"]\nproblems = [{problem}]\nruns = 2\nmax_evals = 200')
    said = reports.prose(reports.latex(write_report({"s": results}, tmp_path)))
    assert "No run met the constraints of cost" in said and "epsilon" in said


@pytest.mark.slow
def test_the_summary_prints_errors(tmp_path, capsys):
    pytest.importorskip("minionpy")
    problems = '["cec2017_f5", "michalewicz"]'
    results = ran(
        tmp_path, f'algorithms = ["JADE"]\nproblems = {problems}\ndims = [10]\nruns = 2\nmax_evals = 300'
    )
    assert main(["summary", "--errors", str(tmp_path / "raw")]) == 0
    means = [float(row["mean"]) for row in csv.DictReader(capsys.readouterr().out.splitlines())]
    minima = [500, optlib.problem("michalewicz", 10).minimum]
    assert means == pytest.approx((results.summary["mean"] - minima).tolist())
    mixed = analysis.errors(results, keep_others=True)
    assert mixed.summary["mean"].tolist() == pytest.approx((results.summary["mean"] - [500, 0]).tolist())
    assert mixed.errors == [("cec2017_f5", 10)]
    (tmp_path / "theirs.csv").write_text("algorithm,problem,dim,run,fitness\nA,f,2,1,3\n")
    assert main(["summary", "--errors", str(tmp_path / "theirs.csv")]) == 1
    assert "the minimum of 'f' is not known" in capsys.readouterr().err
