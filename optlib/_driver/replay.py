"""Going on from a journal.

The run is repeated from its seed, and gets the rows' results in place of calls. If it asks for other points
than the rows have, as with another budget, a new *stage* begins: a run that starts from the best rows.
"""

import copy
import itertools
import math
import secrets
from contextlib import closing, suppress
from typing import Any

import numpy as np

from optlib._driver.batch import Batch
from optlib._driver.journal import Journal
from optlib._driver.optimizer import Optimizer
from optlib._driver.result import Result
from optlib._driver.stored_rows import StoredRows
from optlib.methods._algorithm import Algorithm

#: A seed of up to 15 digits survives a spreadsheet.
_SEEDS = 10**15


class Diverged(Exception):
    """The run asks for other points than the journal's last stage has."""


def resume(run: Any) -> Result:
    """Perform a `Run`, of which the journal may already hold a part."""
    supervisor = run.evaluator
    options = run.options
    with closing(Journal(run.journal, run.space, supervisor.sign < 0)) as journal:
        journal.open()
        # Where the call leaves a choice open, the journal's own stands, so that the run can be repeated.
        stated = journal.table.settings if journal.table else {}
        if options["noisy"] is None:
            options["noisy"] = stated.get("noisy")
        if options["seed"] is None:
            options["seed"] = secrets.randbelow(_SEEDS) if journal.seed is None else journal.seed
        seed = options["seed"]
        batch = stated["batch"] if stated.get("method") == "auto" else supervisor.width
        chosen = stated.get("default_method") if run.method is None else run.method
        # A later call must find a generator as this one did.
        optimizer = asked = run.new_optimizer(chosen, options | {"seed": copy.deepcopy(seed)}, batch)
        journal.seed = None if isinstance(seed, np.random.Generator) else int(seed)
        workers = max(asked.workers, stated.get("workers", 1))
        budget = asked.limits.evaluations
        journal.settings = {
            "format": 2,
            "method": asked.method.name,
            "default_method": asked.method.name if run.method is None else None,
            "batch": getattr(asked.method, "batch", None) or 1,
            "workers": workers,
            "max_evals": budget if budget < math.inf else None,
            "noisy": None if options["noisy"] is None else asked.noisy,
            "tolerance": run.space.tolerance,
            "variables": journal.variables.described(),
        }
        rows = StoredRows(journal, journal.table) if journal.table else None
        if rows:
            rows.check(supervisor, asked)
        while True:
            if rows and journal.stage > 1:
                options["noisy"] = stated.get("noise_found", options["noisy"])
                entropy = copy.deepcopy(seed).integers(_SEEDS) if journal.seed is None else journal.seed
                options["seed"] = np.random.default_rng([entropy, journal.stage])
                optimizer = _later_stage(run, asked.method, options, rows, rows.stages < journal.stage)
            optimizer.workers = workers
            supervisor.statuses.clear()
            supervisor.replay = replay = Replay(journal, rows, optimizer)
            with suppress(Diverged):
                result = run.complete(optimizer)
                if not replay.waiting or result.reason in ("callback", "seconds"):
                    return result
            journal.stage += 1


def _later_stage(
    run: Any, method: Algorithm, options: dict[str, Any], rows: StoredRows, earlier: np.ndarray
) -> Optimizer:
    """A search from the best of the earlier rows, with the budget that those have left."""
    # The other half is random, since the best points of a finished run lie too close together.
    size = method.initial_size(run.space.dim)
    best = [x for _, x in itertools.islice(rows.best(earlier), max(1, size // 2))]
    x0 = run.space.presented(np.array(best)) if best else None
    optimizer = run.new_optimizer(method, options | {"x0": x0}, 1)
    spent = int(earlier.sum())
    optimizer.limits.reserve(optimizer.state, min(spent, optimizer.limits.evaluations))
    # The starting points are known, and so cost nothing.
    optimizer.nfev = -len(best)
    if optimizer.nfev >= optimizer.limits.evaluations:
        optimizer.reason = "max_evals"
    optimizer.remark = f"the run began anew from the best of the journal's first {spent:,} rows"
    if rows.are_of_this_box_and_goal:
        optimizer.continues_search = spent >= 2 * size
    else:
        optimizer.remark += ", which count towards the budget, though they went on another box or goal"
    return optimizer


class Replay:
    """What a stage's run need not evaluate: that stage's rows, each once, and earlier stages' rows."""

    def __init__(self, journal: Journal, rows: StoredRows | None, run: Optimizer) -> None:
        self.journal = journal
        self._rows = rows
        self._run = run
        #: Which of this stage's rows the run has yet to ask for, and how many they are.
        self._unasked = rows.stages == journal.stage if rows else np.zeros(0, dtype=bool)
        self.waiting = int(self._unasked.sum())
        self._earlier = len(self._unasked) - self.waiting
        self._refunded = 0

    def fill(self, batch: Batch, statuses: Any) -> list[int]:
        """Put in the results that the journal has, count their statuses, and list the other points."""
        run = self._run
        if run.noisy and self.journal.settings["noisy"] is None:
            self.journal.settings = self.journal.settings | {"noise_found": True}
        if not (self._rows and (self.waiting or self._earlier)):
            return list(range(len(batch.points)))
        # Under noise a point must be evaluated anew, except to start from it.
        is_start = batch.purpose == "search" and not run._started
        reuses = is_start or not (run.noisy or batch.purpose == "check")
        unknown = []
        for i, rows in enumerate(self._rows.at(batch.points)):
            if reuses and len(rows) and self._rows.stages[rows[0]] < self.journal.stage:
                # It costs nothing; but a run that finds only known points must still come to an end.
                if run._started and self._refunded < self._earlier:
                    self._refunded += 1
                    run.nfev -= 1
            else:
                rows = rows[self._unasked[rows]]
                if not len(rows):
                    unknown.append(i)
                    continue
                self._unasked[rows[0]] = False
                self.waiting -= 1
            statuses[self._rows.copy(rows[0], batch, i)] += 1
        if self.waiting and unknown:
            raise Diverged
        return unknown

    def account(self, result: Result) -> None:
        """Give a result the journal's rows, and their count."""
        journal = self.journal
        result.nfev = journal.statuses.total()
        result.trace["nfev"] += self._earlier
        if journal.table and not result.first_failure:
            result.first_failure = next(filter(None, journal.table.columns["error"]), "")
        if result.nfev:
            result._journal = journal.path.read_bytes(), journal.choices  # type: ignore[assignment]
