"""A row for each step of each run: one run after another, or told apart by a run or seed column."""

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, INSTANCE, axis_of, named
from optlib._results.history import improvements
from optlib._results.readers.rules import refuse_measures
from optlib._results.source import SOLVED, Source, costs_of, groups_of, refuse, repeats
from optlib._results.tables import Table


def _split(
    source: Source, order: np.ndarray, labels: np.ndarray, steps: np.ndarray, costs: np.ndarray
) -> list[np.ndarray]:
    """The rows of each run. In the `order`, a run ends where its label changes or its counter restarts."""
    same = np.diff(labels[order]) == 0
    # A run may have been aborted after its first row.
    again = (steps[order[1:]] == steps.min()) & (np.diff(costs[order]) != 0)
    starts = (np.diff(steps[order]) < 0) | again
    if 2 * starts[same].sum() > same.sum():
        raise source.fault("most rows do not continue the one above, so this is no log; leave out --layout")
    return np.split(order, np.flatnonzero(starts | ~same) + 1)


def _aborted(source: Source, last: pd.DataFrame, steps: np.ndarray) -> pd.Series:
    """The runs that break off, at a step that others log too, where at least as many go on to one end."""
    peers = groups_of(last)
    costs = costs_of(last)
    last["end"] = last.step.groupby(peers).transform("max")
    full = last.step == last.end
    short = ~full & (abs(costs) > SOLVED) & ~last.failed
    # A run that beats every full one may have met a target.
    worse = short & (costs > costs.where(full).groupby(peers).transform("min"))
    worse &= last.step.map(pd.Series(steps).value_counts()) > 1
    aborted = worse & (full.groupby(peers).transform("sum") >= worse.groupby(peers).transform("sum"))
    if not source.layout.skip_failed:
        refuse(
            last,
            aborted,
            "a run ends here, at step {step:.15g} of {end:.15g}; if it was aborted, give --skip-failed; "
            "if it ended by its own rule, --keep-short",
        )
    if (short & ~aborted).any():
        source.note("runs that end before others are taken as finished")
    return aborted


def runs_from_steps(
    source: Source, table: Table, columns: dict[str, int], rows: pd.DataFrame
) -> pd.DataFrame:
    """A row for each run: its best feasible value, its last evaluations and time, and its history."""
    refuse_measures(table, columns, groups_of(rows))
    labels = groups_of(rows, "run", "seed", *map(table.texts, named(table.header, INSTANCE)))
    costs = costs_of(rows).where(rows.feasible, np.inf).to_numpy()
    counters = [columns[name] for name in ("step", "evaluations") if name in columns]
    counters += named(table.header, COUNTER)
    numbered = columns.keys() & {"run", "seed"}
    if counters:
        steps = table.numbers(counters[0])
        axis = axis_of("evals" if counters[0] == columns.get("evaluations") else table.header[counters[0]])
    else:
        axis = "checkpoints"
        restarts = np.zeros(len(rows))
        if not numbered:
            source.note("a run is taken to start where the value gets worse; see --column step=")
            worse = pd.Series(costs).groupby(labels).diff() > 0
            if worse.mean() > 0.25:
                raise source.fault("the values often get worse, so a column must count the steps or the runs")
            restarts = worse.groupby(labels).cumsum()
        steps = rows.groupby([labels, restarts]).cumcount().to_numpy() + 1
    order = labels.argsort(kind="stable")
    if numbered and not repeats(labels, steps).any():
        order = np.lexsort((steps, labels))
    runs = _split(source, order, labels, steps, costs)
    last = rows.assign(step=steps).iloc[[run[-1] for run in runs]].reset_index(drop=True)
    last["failed"] |= last.fitness.isna()
    signs = np.where(last.maximize, -1, 1)
    last["history"] = [
        improvements(steps[run], sign * costs[run], sign, axis) for run, sign in zip(runs, signs, strict=True)
    ]
    last["fitness"] = [history.values[-1] for history in last.history]
    last["feasible"] |= np.isfinite(last.fitness)
    if axis == "evaluations":
        last["evaluations"] = last.step
    source.used |= {"--layout log", "--keep-short"}
    if not source.layout.keep_short:
        last["failed"] |= _aborted(source, last, steps)
    return last
