"""The rows that a journal had when it was opened, and the check that they are of today's problem."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NoReturn

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.evaluation import Evaluator
from optlib._driver.journal import Journal
from optlib._driver.journal_table import JournalTable
from optlib._driver.optimizer import Optimizer
from optlib._space.constraints import violation

#: So many rows nearest to the best one show how much its values may differ by rounding, or by noise.
_NEIGHBOURS = 30
#: Rounding may change a value by this share of itself, and a point by this share of the box.
_ROUNDING = 1e-8
#: The same, for values and for points, once a spreadsheet has saved them as it showed them.
_SHOWN_VALUE = 1e-2
_SHOWN_POINT = 1e-5
#: The chance that normal noise alone has a journal refused.
_FALSE_ALARM = 1e-5


class StoredRows:
    """`points` have the variables' own values, with each category as its index."""

    def __init__(self, journal: Journal, table: JournalTable) -> None:
        self._journal = journal
        self._table = table
        self._described = journal.settings["variables"]
        for name, described in self._described.items():
            contents = described.get("contents")
            if table.variables[name].get("contents", contents) != contents:
                self._refuse(f"{name} has choices of one name, and they are other ones or in another order")
        columns = table.columns
        self.points = np.empty((len(table), len(journal.variables)))
        for j, name in enumerate(journal.variables):
            labels = journal.choices.get(name)
            self.points[:, j] = table.coded(name, labels) if labels else columns[name]
        # This turns −0 into 0.
        self.points += 0.0
        #: The value, and then the constraints' values.
        self.outputs = np.column_stack([columns[name] for name in ("value", *table.constraints)])
        self.stages = columns["run_stage"]
        self._order = _keys(self.points).argsort(kind="stable")

    @property
    def are_of_this_box(self) -> bool:
        return all(settings["variables"] == self._described for settings in self._table.all_settings)

    @property
    def are_of_this_box_and_goal(self) -> bool:
        return self.are_of_this_box and bool((self._table.columns["run_goal"] == self._journal.goal).all())

    def at(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """For each point in the search's coordinates, the rows that have it."""
        keys = _keys(np.array(list(map(self._journal.variables.numbers, points))) + 0.0)
        starts = _keys(self.points).searchsorted(keys, "left", self._order)
        ends = _keys(self.points).searchsorted(keys, "right", self._order)
        return (self._order[start:end] for start, end in zip(starts, ends, strict=True))

    def copy(self, row: int, batch: Batch, i: int) -> str:
        """Put a row's results in a batch, and return its status."""
        status = self._table.columns["status"][row]
        text = self._table.columns["residuals"][row]
        has_excess = status == "ok" and self._table.constraints
        batch.put(
            i,
            self.outputs[row, 0],
            self.outputs[row, 1:] if has_excess else None,
            np.array(text.strip("[]").split(), dtype=float) if text else None,
        )
        return status

    def best(self, among: np.ndarray) -> Iterator[tuple[int, list[float]]]:
        """Those of some rows that have a value and lie in today's box, from the best on, each point once.

        With each comes its point, in the search's coordinates.
        """
        rows = np.flatnonzero(among & ~np.isnan(self.outputs[:, 0]))
        sign = -1 if self._journal.goal == "maximize" else 1
        seen = set()
        for row in rows[np.lexsort((sign * self.outputs[rows, 0], violation(self.outputs[rows, 1:])))]:
            key = self.points[row].tobytes()
            if key not in seen:
                seen.add(key)
                with suppress(ValueError):
                    yield row, self._journal.variables.of_numbers(self.points[row])

    # Whether they are of today's problem

    def _refuse(self, difference: str) -> NoReturn:
        raise ValueError(
            f"{self._journal.path} is a journal of another problem: {difference}. Undo the change, or name "
            "another journal; with x0, the new run starts from a point of the old one"
        )

    def check(self, evaluator: Evaluator, run: Optimizer) -> None:
        """Refuse them if the run is of another kind, or if the best point no longer gives its row."""
        table = self._table
        objective = evaluator.objective
        succeeded = table.columns["status"] == "ok"
        constrained = bool(objective.constraints or objective.returns_constraints)
        if succeeded.any() and constrained != bool(table.constraints):
            self._refuse("it has no constraints" if constrained else "it has constraints, and this run none")
        if objective.residuals:
            has_residuals = ~succeeded | (table.columns["residuals"] != "")
            table.require(has_residuals, "this row has no residuals, so it is not of a fit")
        tolerance = table.settings.get("tolerance", run.space.tolerance)
        if run.space.has_equality and tolerance != run.space.tolerance:
            self._refuse(f"its equalities have Space(tolerance={tolerance}), not {run.space.tolerance}")

        purposes = table.columns["eval_purpose"]
        found = next(self.best(purposes == "winner"), None) or next(self.best(succeeded), None)
        if not found:
            return
        row, coordinates = found
        x = np.array([coordinates], dtype=float)
        fresh = self._fresh(evaluator, x)
        if len(fresh) != len(self.outputs[row]):
            self._refuse(f"it has {len(table.constraints)} constraint values, and this run {len(fresh) - 1}")
        noisy = run.noisy or table.settings.get("noise_found", False)
        differs = self._differs(row, fresh, noisy)
        # If the run was yet to find out about noise, only another call can tell.
        undecided = run.noise and not noisy and (purposes == "check").sum() < 3
        if differs.any() and undecided and self._fresh(evaluator, x)[0] != fresh[0]:
            differs = self._differs(row, fresh, noisy=True)
        for j in np.flatnonzero(differs):
            name = ["the value", *table.constraints][j]
            hint = "" if noisy else " (if that is noise, give noisy=True)"
            point = run.space.presented(x[0])
            self._refuse(f"at {point}, {name} was {self.outputs[row, j]:.10g}, and is {fresh[j]:.10g}{hint}")

    def _fresh(self, evaluator: Evaluator, x: np.ndarray) -> np.ndarray:
        batch = evaluator.evaluate(x)
        if batch.error is not None:
            raise batch.error
        if np.isnan(batch.values[0]):
            self._refuse("its best point now fails, or has no value")
        return np.append(batch.values, [] if batch.excess is None else batch.excess)

    @np.errstate(all="ignore")
    def _differs(self, row: int, fresh: np.ndarray, noisy: bool) -> np.ndarray:
        """Which of a row's outputs differ from the fresh ones by more than rounding or noise explains."""
        stored = self.outputs[row]
        offsets = abs(self.points - self.points[row]) / abs(self.points).max(axis=0)
        distances = np.fmax.reduce(offsets, axis=1, initial=0.0)
        distances[~np.isfinite(self.outputs).all(axis=1)] = math.inf
        near = distances.argsort()[: min(_NEIGHBOURS, np.isfinite(distances).sum())]
        changes = self.outputs[near] - stored

        sample = self.points[:20].ravel().tolist()
        is_rounded = any(v % 1 for v in sample) and all(float(f"{v:.11g}") == v for v in sample)
        of_value = _SHOWN_VALUE if is_rounded else _ROUNDING
        of_point = _SHOWN_POINT if is_rounded else _ROUNDING
        # This is what the outputs would change by, if the point were off by rounding.
        slack = (abs(changes) * np.minimum(1, of_point / distances[near, None])).max(axis=0, initial=0.0)
        if noisy and len(near) < 2:
            return np.zeros(len(stored), dtype=bool)
        if noisy:
            from scipy.special import stdtrit

            scatter = changes.std(axis=0, ddof=1) * stdtrit(len(near) - 1, 1 - _FALSE_ALARM)
            slack += abs(changes.mean(axis=0)) + scatter
        return ~np.isclose(fresh, stored, of_value, np.nan_to_num(slack), equal_nan=True)


def _keys(points: np.ndarray) -> np.ndarray:
    """Each row as one item, which can be sorted and searched for."""
    return points.view(f"V{8 * points.shape[1]}").ravel()
