"""What a run found."""

import html
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from optlib._space.variables import label

_SHOWN = (
    "method", "message", "success", "fun", "fun_stderr", "violation", "nfev", "nit", "failures", "found_by"
)  # fmt: skip


@dataclass(repr=False, eq=False)
class Result(Mapping[str, Any]):
    """The outcome of a run, under SciPy's names. As there, `result["x"]` is `result.x`.

    Parameters
    ----------
    x : ndarray or dict
        The best point evaluated.
    fun : float
        Its value; under noise, the mean of fresh evaluations there.
    nfev, nit : int
        Evaluations made, and generations finished.
    success : bool
        `x` is feasible, `fun` is finite and no lucky value, any target was reached, the budget let the
        search begin, and the run was not interrupted. It does not claim a global minimum.
    message : str
        Why the run ended, in full.
    reason : str
        In one word: target, max_evals, generations, seconds, stall, callback, finished, unbounded or
        interrupted. It is empty while the run goes on.
    violation : float
        By how much `x` breaks the constraints, summed.
    history : ndarray
        The best value after the first population and each generation; NaN until a point is feasible.
    trace : dict of ndarray
        Arrays as long as `history`: "nfev", and what the algorithm notes, such as "F" and "CR".
    population : ndarray or list of dict
        The last members; for a swarm, its particles' positions.
    method : str
        The algorithm's name.
    found_by : str
        The part of "auto" that found `x`; or "repair" or "slide" if the constraint handling did.
    constraint_values : ndarray
        The constraints' values at `x`, met where at most 0. Each finite limit of SciPy's forms has one.
    fun_stderr : float or None
        Under noise, the standard error of `fun`.
    failures : dict
        How many calls ended in each of "error", "timeout" and "crashed".
    first_failure : str
        The traceback of the first.
    """

    x: Any
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    reason: str
    violation: float
    history: np.ndarray
    trace: dict[str, np.ndarray]
    population: Any
    method: str
    found_by: str = ""
    constraint_values: np.ndarray = field(default_factory=lambda: np.empty(0))
    fun_stderr: float | None = None
    failures: dict[str, int] = field(default_factory=dict)
    first_failure: str = ""
    #: If there is a journal: its bytes, and for each categorical variable the choices by their labels.
    _journal = None

    # A mapping's own comparison would trip over the arrays.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @cached_property
    def evaluations(self) -> Any:
        """The journal as a pandas data frame, a row for each evaluation; None without a journal."""
        if self._journal is None:
            return None
        from optlib._driver.journal_table import JournalTable

        data, choices = self._journal
        return JournalTable(io.BytesIO(data), "the journal").frame(choices)

    def to_dict(self) -> dict[str, Any]:
        """The fields for JSON: lists for arrays, None for NaN and infinity, and names for objects."""
        return _plain(dict(self))

    def __getitem__(self, name: str) -> Any:
        if name not in tuple(self.__dataclass_fields__):
            raise KeyError(f"a Result has no item {name!r}; its point is result.x")
        return getattr(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dataclass_fields__)

    def __len__(self) -> int:
        return len(self.__dataclass_fields__)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"format": 4}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from optlib.migrations._results import upgraded_result

        vars(self).update(upgraded_result(state))

    def _rows(self) -> dict[str, str]:
        always = ("success", "fun", "nfev", "nit")
        shown = {name: str(self[name]) for name in _SHOWN if self[name] or name in always}
        if isinstance(self.x, dict):
            return shown | {f"x[{name!r}]": _short(value) for name, value in self.x.items()}
        indent = " " * (2 + max(map(len, shown)))
        return shown | {"x": np.array2string(self.x, precision=6, threshold=30, prefix=indent)}

    def __repr__(self) -> str:
        rows = self._rows()
        return "\n".join(f"{name:>{max(map(len, rows))}}: {text}" for name, text in rows.items())

    def _repr_html_(self) -> str:
        cell = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(cell.format(*map(html.escape, row)) for row in self._rows().items())
        # A dollar sign in a name is no formula.
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


@dataclass(repr=False, eq=False, kw_only=True)
class FitResult(Result):
    """What `fit` returns: also what the data say of each parameter."""

    residuals: np.ndarray
    stderr: Any
    covariance: np.ndarray
    correlation: np.ndarray
    on_bound: list[Any]
    undetermined: list[Any]

    def _rows(self) -> dict[str, str]:
        rows = {name: text for name, text in super()._rows().items() if name != "x"}
        remarks = {"on a bound": self.on_bound, "undetermined": self.undetermined}
        for key, value in self.x.items() if isinstance(self.x, dict) else enumerate(self.x.tolist()):
            text = _short(value)
            if self.stderr[key] > 0:
                text += f" ± {self.stderr[key]:.2g}"
            notes = [note for note, keys in remarks.items() if key in keys]
            if notes:
                text += f" ({', '.join(notes)})"
            rows[f"x[{key!r}]"] = text
        return rows


def _short(value: Any) -> str:
    return f"{value:.6g}" if type(value) is float else label(value)


def _plain(value: Any) -> Any:
    """As JSON would give it back, with None for NaN and infinity."""
    return json.loads(json.dumps(value, default=_for_json, skipkeys=True), parse_constant=lambda name: None)


def _for_json(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else label(value)
