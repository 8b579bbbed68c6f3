"""A row for each step of each run: one run after another, or told apart by a run or seed column."""

import numpy as np
import pandas as pd

from optlib._results.columns import COUNTER, EVALUATIONS, GENERATION, INSTANCE, named
from optlib._results.history import improvements
from optlib._results.readers import rules
from optlib._results.runs import SOLVED, costs_of, groups_of, refuse
from optlib._results.source import Source


def counter_of(source: Source) -> tuple[np.ndarray | None, str]:
    """The steps that a column counts, if one does, and what they are."""
    counters = [source.columns[name] for name in ("step", "evaluations") if name in source.columns]
    for j in counters + named(source.header, COUNTER):
        axis = "checkpoints"
        if j in (
            source.columns.get("evaluations"),
            *named(source.header, f"{EVALUATIONS}|(eval|fe|budget).*"),
        ):
            axis = "evaluations"
        elif j in named(source.header, GENERATION):
            axis = "generations"
        return source.numbers(j), axis
    return None, "checkpoints"


def _count_rows(source: Source, labels: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The steps, where no column counts them."""
    runs = [labels]
    if source.columns.keys().isdisjoint(["run", "seed"]):
        source.note("a run is taken to start where the value gets worse; see --column step=")
        worse = pd.Series(rules.changes(costs, labels) > 0)
        if worse.mean() > 0.25:
            raise source.fault("the values often get worse, so a column must count the steps or the runs")
        runs.append(worse.groupby(labels).cumsum())
    return pd.Series(costs).groupby(runs).cumcount().to_numpy() + 1


def _split(source: Source, labels: np.ndarray, steps: np.ndarray, costs: np.ndarray) -> list[np.ndarray]:
    """The rows of each run. A run ends where its label changes or its counter restarts."""
    order = labels.argsort(kind="stable")
    # The rows of numbered runs may come in any order.
    if source.columns.keys() & {"run", "seed"} and pd.MultiIndex.from_arrays([labels, steps]).is_unique:
        order = np.lexsort((steps, labels))
    above = order[:-1]
    row = order[1:]
    same_label = labels[row] == labels[above]
    # A run may have been aborted after its first row.
    first_again = (steps[row] == steps.min()) & (costs[row] != costs[above])
    restarts = (steps[row] < steps[above]) | first_again
    if 2 * restarts[same_label].sum() > same_label.sum():
        raise source.fault("most rows do not continue the one above, so this is no log; leave out --layout")
    return np.split(order, np.flatnonzero(restarts | ~same_label) + 1)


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


def runs_from_steps(source: Source, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each run: its best feasible value, its last evaluations and time, and its history."""
    rules.refuse_measures(source, groups_of(rows))
    labels = groups_of(rows, "run", "seed", *map(source.texts, named(source.header, INSTANCE)))
    costs = costs_of(rows).to_numpy()
    values = rows.fitness.to_numpy()
    steps, axis = counter_of(source)
    if steps is None:
        steps = _count_rows(source, labels, costs)
    runs = _split(source, labels, steps, costs)
    last = rows.assign(step=steps).iloc[[run[-1] for run in runs]].reset_index(drop=True)
    last["failed"] |= last.fitness.isna()
    last["history"] = [
        improvements(steps[run], values[run], maximize, axis)
        for run, maximize in zip(runs, last.maximize, strict=True)
    ]
    last["fitness"] = [history.values[-1] for history in last.history]
    last["feasible"] |= np.isfinite(last.fitness)
    if axis == "evaluations":
        last["evaluations"] = last.step
    source.used |= {"--layout log", "--keep-short"}
    if not source.layout.keep_short:
        last["failed"] |= _aborted(source, last, steps)
    return last
