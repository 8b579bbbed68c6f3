"""What a study keeps for the report: its subject, its grids, diversity and running times."""

import time

import pytest
from study_helpers import performed_here, rows, write_study

from optlib import study
from optlib._results import formats
from optlib.study import _complexity, _definition

GRID = '["JADE", { name = "DE/rand/1/bin", label = "Mine", population = 9, F = [0.5, 0.9] }]'


def test_the_subject_the_format_and_a_grids_settings_are_recorded_and_rerun_nothing(tmp_path):
    before = rows(performed_here(write_study(tmp_path, algorithms=GRID.replace("[0.5, 0.9]", "[0.5, 0.7]"))))
    path = performed_here(write_study(tmp_path, algorithms=GRID, subject='"mine"', number_format='".2E"'))
    record = formats.read_record(path)
    assert (record["subject"], record["number_format"]) == ("Mine", ".2E")
    assert {"grid": {"F": 0.9}, "grid_label": "Mine"}.items() <= record["algorithms"]["Mine F=0.9"].items()
    assert "grid" not in record["algorithms"]["JADE"]
    assert all(row in rows(path) for row in before)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subject": '"Mien"'}, "unknown subject 'Mien'; did you mean 'Mine'"),
        ({"number_format": '"%.2E"'}, 'such as ".2E"'),
        ({"trace": '"all"'}, "trace: .*true, false or 'first', got 'all'"),
    ],
)
def test_a_wrong_value_is_refused(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        study.load(write_study(tmp_path, algorithms=GRID, **keys))


@pytest.mark.parametrize(("trace", "runs"), [("true", "1234"), ('"first"', "1")])
def test_diversity_is_traced_for_all_runs_or_the_first(tmp_path, trace, runs):
    path = performed_here(write_study(tmp_path, algorithms='"jDE"', problems='"levy"', trace=trace))
    curves = rows(formats.curves_path(path))
    spread = {row["run"]: row["values"].split() for row in curves if row["series"] == "spread"}
    assert "".join(spread) == runs
    assert [row["run"] for row in curves if row["series"] == "F"] == ["1"]
    for values in spread.values():
        # A uniform population's deviation is 1/√12 of the width.
        assert float(next(value for value in values if value != "nan")) == pytest.approx(12**-0.5, rel=0.15)


THINKS = """
import time
def search(fun, bounds, max_evals, seed):
    for _ in range(max_evals // 2):
        time.perf_counter.now += 3
        fun(bounds[:, 0])
"""


def test_t2_less_t1_is_an_algorithms_own_time_for_the_whole_budget(tmp_path, monkeypatch):
    """On a clock that gains a second with each evaluation, and three as the search thinks about one."""

    def clock():
        return clock.now

    def costly(self, x, plain=_complexity.Problem.__call__):
        clock.now += len(x)
        return plain(self, x)

    (tmp_path / "thinks.py").write_text(THINKS)
    plan = study.load(
        write_study(tmp_path, algorithms='["thinks:search", "JADE"]', generations=None, max_evals=9)
    )
    clock.now = 0.0
    monkeypatch.setattr(time, "perf_counter", clock)
    monkeypatch.setattr(_complexity.Problem, "__call__", costly)
    monkeypatch.setattr(_complexity, "_test_program", lambda turns: turns)
    times = _complexity.measure(plan.algorithms, "levy", 3, 400)
    assert (times["T0"], times["T1"], times["T2"]) == (10**6, 400, {"search": 1600, "JADE": 400})


def test_times_are_kept_until_an_algorithm_is_new_or_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(_definition, "_TIMED_EVALUATIONS", 300)

    def times(algorithms):
        keys = {"problems": '["levy", "cec2022_f2"]', "dims": 10, "runs": 1, "complexity": "true"}
        return formats.read_record(performed_here(write_study(tmp_path, algorithms=algorithms, **keys)))[
            "complexity"
        ]

    first = times('["JADE", "jDE"]')
    assert (first["problem"], first["evaluations"]) == ("cec2022_f1", 300)
    assert min(first["T2"].values()) > first["T1"] > 0
    assert times('["JADE", "jDE"]') == first
    assert (
        times('["JADE", { name = "jDE", label = "jDE", population = 9 }]')["T2"]["jDE"] != first["T2"]["jDE"]
    )


def test_of_a_grid_only_the_first_cell_is_timed(tmp_path):
    plan = study.load(write_study(tmp_path, algorithms=GRID))
    assert [entry.label for entry in _complexity.timed_algorithms(plan)] == ["JADE", "Mine F=0.5"]
