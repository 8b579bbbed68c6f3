"""Going on from a journal.

The run is repeated from its seed, and gets the rows' results in place of calls. If it asks for other points
than the rows have, as with another budget, a new *stage* begins: a run that starts from the best rows.
"""

import copy
import math
import secrets
from contextlib import closing, suppress
from itertools import islice
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.journal import Journal
from optlib._driver.optimizer import Optimizer
from optlib._driver.result import Result
from optlib._driver.stored_rows import StoredRows, key_of
from optlib._driver.supervisor import Supervisor

#: A seed of up to 15 digits survives a spreadsheet.
_SEEDS = 10**15


class Diverged(Exception):
    """The run asks for other points than the journal's last stage has."""


class Replay(Supervisor):
    """An evaluator that answers from the journal where it can, and records its other calls there."""

    #: By the key of a point: its first row in the earlier stages, and its rows in this stage that are
    #: yet to be asked for.
    _earlier: dict[bytes, int]
    _unasked: dict[bytes, list[int]]
    #: How many rows the earlier stages have.
    _spent = 0

    def resume(self, run: Any) -> Result:
        """Perform a `Run`, of which the journal may already hold a part."""
        self._run = run
        self._earlier = {}
        self._unasked = {}
        journal = self.journal = Journal(run.journal, self.space, run.options["maximize"])
        with closing(journal):
            journal.open()
            optimizer = self._first_stage(run.options)
            if journal.table:
                self._rows = StoredRows(journal, self.space)
                self._rows.check(self, optimizer)
                self.statuses.update(journal.table.columns["status"])
            while True:
                # The run must learn the number of constraints when the unbroken one did.
                self._latest = None
                if journal.table:
                    self._sort_rows()
                if journal.stage > 1:
                    optimizer = self._later_stage(run.options)
                optimizer.workers = journal.settings["workers"]
                with suppress(Diverged):
                    result = run.complete(optimizer)
                    if not self._unasked or result.reason in ("callback", "seconds"):
                        return result
                journal.stage += 1

    def _first_stage(self, options: dict[str, Any]) -> Optimizer:
        """Where the call leaves a choice open, the journal's own stands, so that the run can be repeated."""
        journal = self.journal
        stated = journal.stated
        is_default = options["method"] is None
        if is_default:
            options["method"] = stated.get("default_method")
        if options["noisy"] is None:
            options["noisy"] = stated.get("noisy")
        if options["seed"] is None:
            options["seed"] = secrets.randbelow(_SEEDS) if journal.seed is None else journal.seed
        seed = options["seed"]
        batch = stated["batch"] if stated.get("method") == "auto" else self.width
        # A later call must find a generator as this one did.
        optimizer = self._run.new_optimizer(options | {"seed": copy.deepcopy(seed)}, batch)
        method = options["method"] = optimizer.method
        journal.seed = None if isinstance(seed, np.random.Generator) else int(seed)
        budget = optimizer.limits.evaluations
        journal.settings = {
            "format": 2,
            "method": method.name,
            "default_method": method.name if is_default else None,
            "batch": getattr(method, "batch", None) or 1,
            "workers": max(optimizer.workers, stated.get("workers", 1)),
            "max_evals": budget if budget < math.inf else None,
            "noisy": None if options["noisy"] is None else optimizer.noisy,
            "tolerance": self.space.tolerance,
            "variables": journal.variables.described(),
        }
        return optimizer

    def _sort_rows(self) -> None:
        """Tell this stage's rows from the earlier ones."""
        is_earlier = self._rows.columns["run_stage"] < self.journal.stage
        self._spent = self._refunds = int(is_earlier.sum())
        self._unasked = {}
        for row, numbers in enumerate(self._rows.points):
            if is_earlier[row]:
                self._earlier.setdefault(key_of(numbers), row)
            else:
                self._unasked.setdefault(key_of(numbers), []).append(row)

    def _later_stage(self, options: dict[str, Any]) -> Optimizer:
        """A search from the best of the earlier rows, with the budget that those have left."""
        journal = self.journal
        # The other half is random, since the best points of a finished run lie too close together.
        size = options["method"].initial_size(self.space.dim)
        best = [x for _, x in islice(self._rows.best(list(self._earlier.values())), max(1, size // 2))]
        entropy = copy.deepcopy(options["seed"]).integers(_SEEDS) if journal.seed is None else journal.seed
        changes = {
            "x0": self.space.presented(np.array(best)) if best else None,
            "seed": np.random.default_rng([entropy, journal.stage]),
            "noisy": journal.stated.get("noise_found", options["noisy"]),
        }
        optimizer = self._run.new_optimizer(options | changes, 1)
        optimizer.limits.reserve(optimizer.state, min(self._spent, optimizer.limits.evaluations))
        if self._rows.have_other_tolerance:
            self._earlier = {}
        else:
            # The starting points are known, and so cost nothing.
            optimizer.nfev = -len(best)
        if optimizer.nfev >= optimizer.limits.evaluations:
            optimizer.reason = "max_evals"
        optimizer.remark = f"the run began anew from the best of the journal's first {self._spent:,} rows"
        if self._rows.are_of_this_box_and_goal:
            optimizer.continues_search = self._spent >= 2 * size
        else:
            optimizer.remark += ", which count towards the budget, though they went on another box or goal"
        return optimizer

    def _unknown(self, batch: Batch) -> list[int]:
        """Put in the results that the journal has, and list the other points."""
        if not (self._unasked or self._earlier):
            return super()._unknown(batch)
        run = self._run.optimizer
        # Under noise a point must be evaluated anew, except to start from it.
        is_start = self.purpose == "search" and not run._started
        reuses = is_start or not (run.noisy or self.purpose == "check")
        unknown = []
        for i, point in enumerate(batch.points):
            key = key_of(self.journal.variables.numbers(point))
            if reuses and key in self._earlier:
                self._rows.copy(self._earlier[key], batch, i)
                # It costs nothing; but a run that finds only known points must still come to an end.
                if run._started and self._refunds:
                    self._refunds -= 1
                    run.nfev -= 1
            elif key in self._unasked:
                self._rows.copy(self._unasked[key].pop(0), batch, i)
                if not self._unasked[key]:
                    del self._unasked[key]
            else:
                unknown.append(i)
        if self._unasked and unknown:
            raise Diverged
        return unknown

    def _record(self, outcome: Batch) -> None:
        run = self._run.optimizer
        # Before the run, a call only checks the journal.
        if run:
            super()._record(outcome)
            if run.noisy and self.journal.settings["noisy"] is None:
                self.journal.settings = self.journal.settings | {"noise_found": True}
            self.journal.append(outcome, self.purpose)

    def account(self, result: Result) -> None:
        """Give a result the journal's rows, and their count."""
        super().account(result)
        journal = self.journal
        result.nfev = self.statuses.total()
        result.trace["nfev"] += self._spent
        if journal.table and not result.first_failure:
            result.first_failure = next(filter(None, journal.table.columns["error"]), "")
        if result.nfev:
            result._journal = journal.path.read_bytes(), journal.choices  # type: ignore[assignment]
