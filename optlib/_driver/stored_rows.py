"""The rows that a journal had when it was opened, and the check that they are of today's problem."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, NoReturn

import numpy as np

from optlib._driver.batch import Batch, as_wide_as
from optlib._driver.evaluation import Evaluator
from optlib._driver.journal import Journal
from optlib._driver.noise import CHECKS
from optlib._driver.optimizer import Optimizer
from optlib._space.constraints import violation
from optlib._space.space import Space

#: So many rows nearest to the best one show how much its values may differ by rounding, or by noise.
_NEIGHBOURS = 30
#: Rounding may change a value by this share of itself, and a point by this share of the box.
_ROUNDING = 1e-8
#: The same, for values and for points, once a spreadsheet has saved them as it showed them.
_SHOWN_VALUE = 1e-2
_SHOWN_POINT = 1e-5
#: The same for points, if an equality's tolerance has changed with the box.
_WIDEST_TOLERANCE = 3e-4
#: The chance that normal noise alone has a journal refused.
_FALSE_ALARM = 1e-5


def key_of(numbers: Any) -> bytes:
    """A point as a key. Adding 0 turns −0 into 0."""
    return np.add(numbers, 0.0).tobytes()


class StoredRows:
    """`points` have the variables' own values, with each category as its index."""

    def __init__(self, journal: Journal, space: Space) -> None:
        self._journal = journal
        table = self._table = journal.table
        columns = self.columns = table.columns
        variables = journal.settings["variables"]
        for name, described in variables.items():
            contents = described.get("contents")
            if table.variables[name].get("contents", contents) != contents:
                self._refuse(f"{name} has choices of one name, and they are other ones or in another order")
        coded = columns | {name: table.coded(name, labels) for name, labels in journal.choices.items()}
        self.points = np.stack([coded[name] for name in variables], axis=1, dtype=float)
        #: The value, and then the constraints' values.
        self.outputs = np.column_stack([columns[name] for name in ("value", *table.constraints)])
        same_box = all(settings["variables"] == variables for settings in table.all_settings)
        self.are_of_this_box_and_goal = same_box and (columns["run_goal"] == journal.goal).all()
        #: The rows' constraint values hold an equality's default tolerance, which depends on the box.
        self.have_other_tolerance = space.measures_tolerance and not same_box

    def copy(self, row: int, batch: Batch, i: int) -> None:
        """Put a row's results in a batch."""
        text = self.columns["residuals"][row]
        has_excess = self.columns["status"][row] == "ok" and self._table.constraints
        batch.put(
            i,
            self.outputs[row, 0],
            self.outputs[row, 1:] if has_excess else None,
            np.array(text.strip("[]").split(), dtype=float) if text else None,
        )

    def best(self, rows: Any) -> Iterator[tuple[int, list[float]]]:
        """From the best on, those rows that have a value and lie in today's box, with their coordinates."""
        values = self.outputs[rows, 0]
        costs = -values if self._journal.goal == "maximize" else values
        for k in np.lexsort((costs, violation(self.outputs[rows, 1:]))):
            if not math.isnan(costs[k]):
                with suppress(ValueError):
                    yield rows[k], self._journal.variables.of_numbers(self.points[rows[k]])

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
        succeeded = np.flatnonzero(self.columns["status"] == "ok")
        constrained = bool(objective.constraints or objective.returns_constraints)
        if len(succeeded) and constrained != bool(table.constraints):
            self._refuse("it has no constraints" if constrained else "it has constraints, and this run none")
        if objective.residuals and not all(self.columns["residuals"][succeeded]):
            self._refuse("it has a row without residuals, so it is not of a fit")
        tolerance = table.settings.get("tolerance", run.space.tolerance)
        if run.space.has_equality and tolerance != run.space.tolerance:
            self._refuse(f"its equalities have Space(tolerance={tolerance}), not {run.space.tolerance}")

        purposes = self.columns["eval_purpose"]
        found = next(chain(self.best(np.flatnonzero(purposes == "winner")), self.best(succeeded)), None)
        if not found:
            return
        row, coordinates = found
        x = np.array(coordinates, dtype=float)
        fresh = self._fresh(evaluator, x, row)
        noisy = run.noisy or table.settings.get("noise_found", False)
        differs = self._differs(row, fresh, noisy)
        # If the run was yet to find out about noise, only another call can tell.
        undecided = run._checks_left and not noisy and (purposes == "check").sum() < sum(CHECKS)
        if differs.any() and undecided and self._fresh(evaluator, x, row)[0] != fresh[0]:
            differs = self._differs(row, fresh, noisy=True)
        for j in np.flatnonzero(differs):
            name = ["the value", *table.constraints][j]
            hint = "" if noisy else " (if that is noise, give noisy=True)"
            point = run.space.presented(x)
            self._refuse(f"at {point}, {name} was {self.outputs[row, j]:.10g}, and is {fresh[j]:.10g}{hint}")

    def _fresh(self, evaluator: Evaluator, x: np.ndarray, row: int) -> np.ndarray:
        batch = evaluator.evaluate(x[None])
        if batch.error is not None:
            raise batch.error
        fresh = batch.outputs[0]
        if math.isnan(fresh[0]):
            self._refuse("its best point now fails, or has no value")
        if len(fresh) > self.outputs.shape[1] or self.outputs[row, len(fresh) :].any():
            self._refuse(
                f"it has {len(self._table.constraints)} constraint values, and this run {len(fresh) - 1}"
            )
        return as_wide_as(self.outputs, fresh)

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
        if self.have_other_tolerance:
            of_point = _WIDEST_TOLERANCE
        # This is what the outputs would change by, if the point were off by rounding.
        slack = (abs(changes) * np.minimum(1, of_point / distances[near, None])).max(axis=0, initial=0.0)
        if noisy and len(near) < 2:
            return np.zeros(len(stored), dtype=bool)
        if noisy:
            from scipy.special import stdtrit

            scatter = changes.std(axis=0, ddof=1) * stdtrit(len(near) - 1, 1 - _FALSE_ALARM)
            slack += abs(changes.mean(axis=0)) + scatter
        return ~np.isclose(fresh, stored, of_value, np.nan_to_num(slack), equal_nan=True)
