"""`progress=True`: the share of the budget spent, or without a budget, a count."""

from typing import Any

from optlib._driver.optimizer import Optimizer

_COUNT = "{elapsed}{postfix}"
_SHARE = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"


class ProgressBar:
    """tqdm redraws it at most ten times a second."""

    def __init__(self, run: Optimizer) -> None:
        from tqdm.auto import tqdm

        self._run = run
        form = _COUNT if run.state.open_ended else _SHARE
        self._bar: Any = tqdm(total=1, bar_format=form, miniters=0, smoothing=0)
        self.close = self._bar.close

    def show(self, more: int) -> None:
        """Where the run stands, with some `more` evaluations that it has not yet taken in."""
        run = self._run
        evaluations = run.nfev + more
        if run.done:
            self._bar.n = 1
        elif run.limits.generations and run.limits.evaluations:
            spent = run.limits.progress(run.state.generation, evaluations, run.seconds)
            self._bar.n = max(self._bar.n, min(1, spent))
        best = f", best {run.best:.6g}" if run.nfev else ""
        self._bar.set_postfix_str(f"{evaluations:,} evaluations{best}", refresh=False)
        self._bar.update(0)
