"""`progress=True`: the share of the budget spent, or without a budget, a count."""

from typing import Any

from optlib._driver.batch import Batch
from optlib._driver.optimizer import Optimizer


class ProgressBar:
    """tqdm redraws it at most ten times a second."""

    def __init__(self, run: Optimizer) -> None:
        from tqdm.auto import tqdm

        self._run = run
        self._bar: Any = tqdm(
            total=1,
            bar_format="{elapsed}{postfix}"
            if run.state.open_ended
            else "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}",
            miniters=0,
            smoothing=0,
        )

    def show(self, batch: Batch | None = None) -> None:
        """Where the run stands, with the results so far of a batch that it has not yet taken in."""
        run = self._run
        evaluations = run.nfev
        if batch:
            evaluations += batch.count
        if run.done:
            self._bar.n = 1
        elif run.limits.generations and run.limits.evaluations:
            spent = run.limits.progress(run.state.generation, evaluations, run.seconds)
            self._bar.n = max(self._bar.n, min(1, spent))
        best = f", best {run.best:.6g}" if run.nfev else ""
        self._bar.set_postfix_str(f"{evaluations:,} evaluations{best}", refresh=False)
        self._bar.update(0)

    def close(self) -> None:
        self._bar.close()
