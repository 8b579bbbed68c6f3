"""The seven engineering designs that papers on new algorithms usually report.

`_design_formulas` has their costs and constraints.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optlib import _checks
from optlib.problems._points import as_points


class _Definition(NamedTuple):
    title: str
    variables: dict[str, tuple[float, float]]
    minimum: float
    form: str
    integers: Sequence[str] = ()


_DEFINITIONS = {
    "spring": _Definition(
        "Tension spring",
        {"d": (0.05, 2), "D": (0.25, 1.3), "N": (2, 15)},
        0.012665232788319,
        "The number of coils is continuous.",
    ),
    "welded_beam": _Definition(
        "Welded beam",
        {"h": (0.1, 2), "l": (0.1, 10), "t": (0.1, 10), "b": (0.1, 2)},
        1.7248523085974,
        "The weld's polar moment has l²/12; papers with l²/4 report lower costs.",
    ),
    "pressure_vessel": _Definition(
        "Pressure vessel",
        {"shell": (1, 99), "head": (1, 99), "R": (10, 200), "L": (10, 200)},
        6059.7143350484,
        "The thicknesses are whole sixteenths; papers with continuous ones report lower costs.",
        integers=("shell", "head"),
    ),
    "speed_reducer": _Definition(
        "Speed reducer",
        {
            "b": (2.6, 3.6),
            "m": (0.7, 0.8),
            "z": (17, 28),
            "l1": (7.3, 8.3),
            "l2": (7.3, 8.3),
            "d1": (2.9, 3.9),
            "d2": (5, 5.5),
        },
        2994.4710661468,
        "The second shaft's length starts at 7.3; papers that start it at 7.8 report a higher weight.",
        integers=("z",),
    ),
    "three_bar_truss": _Definition(
        "Three-bar truss",
        {"a": (0, 1), "b": (0, 1)},
        263.89584337647,
        "The length is 100, and the load and the allowed stress are 2.",
    ),
    "cantilever": _Definition(
        "Cantilever beam",
        dict.fromkeys(("x1", "x2", "x3", "x4", "x5"), (0.01, 100)),
        1.3399563605991,
        "The weight is 0.0624 times the sum of the five widths.",
    ),
    "gear_train": _Definition(
        "Gear train",
        dict.fromkeys(("x1", "x2", "x3", "x4"), (12, 60)),
        2.7008571488865134e-12,  # With 16, 19, 43 and 49 teeth.
        "The numbers of teeth are integers.",
        integers=("x1", "x2", "x3", "x4"),
    ),
}
#: In a study, the name of all seven.
ALL = "engineering"


def names(text: Any) -> list[str]:
    """The designs that a name stands for: all, one or none."""
    if not isinstance(text, str):
        return []
    key = _checks.name_key(text)
    return [name for name in _DEFINITIONS if key in (ALL, name.replace("_", ""))]


def requested(name: str, dim: int | None = None, *moves: Any, **options: Any) -> "Design":
    """A design from the arguments of `optlib.problem`."""
    design = Design(name)
    if dim not in (None, design.dim):
        raise ValueError(f"{design.name} has {design.dim} variables, not {dim!r}; leave dim out")
    if any(given is not None for given in (*moves, *options.values())):
        raise ValueError(f"{design.name} has its own bounds, and takes no others, no shift and no rotation")
    return design


class Design:
    """An engineering design: a cost, with variables, integers and constraints of its own.

    Called with a point it returns the cost, and with rows of points an array.
    `optlib.problem(name)` gives one too.

    Parameters
    ----------
    name : str
        "spring", "welded_beam", "pressure_vessel", "speed_reducer", "three_bar_truss", "cantilever" or
        "gear_train".

    Attributes
    ----------
    bounds : Space
        The box with its integers and constraints, which `minimize` takes from here.
    variables : list of str
        The variables' names, in order.
    minimum : float
        The best feasible cost known.
    title, form : str
        For a report: what it is called, and which of the published forms this is.

    Examples
    --------
    >>> vessel = optlib.problem("pressure_vessel")
    >>> round(vessel([13, 7, 42.098446, 176.636596]), 2)
    6059.71
    >>> found = optlib.minimize(optlib.problem("three_bar_truss"), max_evals=5000, seed=1)
    >>> round(found.fun, 3), found.success
    (263.896, True)
    """

    def __init__(self, name: str) -> None:
        # These bring in Numba, which readers of results do without.
        from optlib._space.space import Space
        from optlib.problems import _design_formulas

        found = names(name)
        if len(found) != 1:
            raise _checks.unknown("engineering design", name, _DEFINITIONS)
        self.name = found[0]
        self.title, boxes, self.minimum, self.form, integers = _DEFINITIONS[self.name]
        self.variables = list(boxes)
        self.dim = len(boxes)
        self._cost = getattr(_design_formulas, f"{self.name}_cost")
        self._constraints = getattr(_design_formulas, f"{self.name}_constraints", None)
        self.bounds = Space(
            list(boxes.values()),
            integers=[variable in integers for variable in boxes],
            constraints=self.constraints if self._constraints else (),
        )

    def __call__(self, x: ArrayLike) -> Any:
        """The cost, whether or not the constraints are met."""
        return self._apply(self._cost, x)

    def constraints(self, x: ArrayLike) -> np.ndarray:
        """The values g at a point, or a row of them for each of some points. Each is met where g ≤ 0."""
        return np.asarray(self._apply(self._constraints or (lambda point: ()), x))

    def _apply(self, formula: Any, x: ArrayLike) -> Any:
        points = as_points(x, self.dim)
        if points.ndim == 1:
            return formula(points)
        return np.array(list(map(formula, points)))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (self.name,)

    def __repr__(self) -> str:
        return f"problem({self.name!r})"
