"""Named variables: each kind maps its values to one coordinate of the search, and back."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self
from unicodedata import normalize

import numpy as np

from optlib import _checks
from optlib._space.contents import digest_of

#: Beyond this, floats do not hold every whole number.
_MOST_WHOLE = 2**52


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    #: Refuses what is no value of this kind, under the given name.
    _checked: ClassVar[Any]

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        if "step" in keywords:
            raise TypeError(
                f"{cls.__name__} has no step: list the values in Categorical(values, ordered=True)"
            )
        return super().__new__(cls)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        low = self._checked(f"{kind}'s low", self.low)
        high = self._checked(f"{kind}'s high", self.high)
        if low > high:
            raise ValueError(f"{self}: low is above high")
        if _checks.flag("log", self.log) and low <= 0:
            raise ValueError(f"{self}: a log scale needs low above 0")
        vars(self).update(low=low, high=high)

    def _clipped(self, value: float) -> Any:
        return min(max(value, self.low), self.high)

    def _coordinate(self, name: str, value: Any) -> float:
        inside = self._clipped(self._checked(name, value))
        # Rounding may put a value that was meant for a limit just past it.
        if not math.isclose(inside, value, rel_tol=1e-15):
            raise ValueError(f"{name} is {value!r}, outside ({self.low:g}, {self.high:g})")
        return math.log(inside) if self.log else inside

    def _described(self) -> dict[str, Any]:
        return {type(self).__name__.lower(): [self.low, self.high], "log": bool(self.log)}


@dataclass(frozen=True)
class Real(_Range):
    """A variable that takes any number from `low` to `high`.

    Parameters
    ----------
    low, high : float
        The limits, both included.
    log : bool
        Search its logarithm, so that each order of magnitude gets the same attention.

    Examples
    --------
    >>> rate = {"k": optlib.Real(1e-6, 1e3, log=True)}
    >>> round(optlib.minimize(lambda v: (v["k"] / 2e-4 - 1) ** 2, rate, seed=1).x["k"], 8)
    0.0002
    """

    _checked = staticmethod(partial(_checks.number, least=-_checks.MAX_BOUND, most=_checks.MAX_BOUND))

    @cached_property
    def _box(self) -> tuple[float, float]:
        return (math.log(self.low), math.log(self.high)) if self.log else (self.low, self.high)

    def _value(self, coordinate: float) -> float:
        if not self.log:
            return coordinate
        low, high = self._box
        if not low < coordinate < high:
            return self.low if coordinate <= low else self.high
        # With digits to spare, a value comes back from its logarithm as it was.
        return self._clipped(float(f"{math.exp(coordinate):.13g}"))


@dataclass(frozen=True)
class Integer(_Range):
    """A variable that takes the whole numbers from `low` to `high`.

    Parameters
    ----------
    low, high : int
        The limits, both included.
    log : bool
        Search its logarithm, so that each order of magnitude gets the same attention.
    """

    low: int
    high: int
    _checked = staticmethod(partial(_checks.whole, least=-_MOST_WHOLE, most=_MOST_WHOLE))
    _is_stepped = True

    @property
    def _box(self) -> tuple[float, float]:
        return (math.log(self.low - 0.5), math.log(self.high + 0.5)) if self.log else (self.low, self.high)

    def _value(self, coordinate: float) -> int:
        return self._clipped(round(math.exp(coordinate) if self.log else coordinate))


@dataclass(frozen=True, eq=False)
class Categorical:
    """A variable that takes one of some objects.

    Parameters
    ----------
    choices : iterable
        Any objects: names, numbers, functions. The objective gets the object itself.
    ordered : bool
        Whether neighbours in the list are alike, as in a catalogue of sizes. If not, their order has no
        effect on a run.

    Examples
    --------
    >>> sizes = optlib.Categorical([15, 20, 25, 32], ordered=True)
    >>> pipe = {"size": sizes, "metal": optlib.Categorical(["Fe", "Cu"])}
    >>> optlib.minimize(lambda v: abs(v["size"] - 24) + (v["metal"] == "Fe"), pipe).x
    {'size': 25, 'metal': 'Cu'}
    """

    choices: Any
    _: KW_ONLY
    ordered: bool = False
    _is_stepped = True

    def __post_init__(self) -> None:
        if isinstance(self.choices, str | bytes) or not isinstance(self.choices, Iterable):
            raise TypeError(f"Categorical takes a list of choices, got {self.choices!r}")
        if _checks.flag("ordered", self.ordered) and isinstance(self.choices, Set):
            raise TypeError("a set has no order: give an ordered Categorical a list")
        vars(self).update(choices=tuple(self.choices))
        if not self.choices:
            raise ValueError("Categorical needs at least one choice")
        plain = [(type(each), each) for each in self.choices if isinstance(each, str | int | float)]
        if len(set(plain)) < len(plain):
            raise ValueError(f"Categorical lists a choice twice: {list(self.choices)!r}")

    @property
    def _is_unordered(self) -> bool:
        return not self.ordered

    @cached_property
    def _labelled(self) -> dict[str, Any]:
        """The choices in the order of their coordinates, by their names in a journal."""
        choices = self.choices
        labelled: dict[str, Any] = {}
        for choice in choices if self.ordered else sorted(choices, key=lambda c: (label(c), str(type(c)))):
            name = label(choice)
            labelled[f"{name} #{len(labelled) + 1}" if name in labelled else name] = choice
        return labelled

    @cached_property
    def _coded(self) -> list[Any]:
        return list(self._labelled.values())

    def _described(self) -> dict[str, Any]:
        described = {"categorical": list(self._labelled), "ordered": bool(self.ordered)}
        if len(set(map(label, self.choices))) < len(self.choices):
            # Labels that differ only by a number say nothing of which object is which.
            described["contents"] = list(map(digest_of, self._coded))
        return described

    def _index(self, name: str, written: str) -> int:
        """The coordinate of a label. Spreadsheets write True as TRUE, and 1.0 as 1."""
        if written in self._labelled:
            return list(self._labelled).index(written)
        for k, known in enumerate(self._labelled):
            spelt = known.upper() if known in ("True", "False") else known
            if normalize("NFKC", spelt) == normalize("NFKC", written):
                return k
            with suppress(ValueError):
                if float(known) == float(written.replace(",", ".")):
                    return k
        raise _checks.unknown(f"choice for {name}", written, self._labelled)

    @property
    def _box(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    def _value(self, coordinate: float) -> Any:
        return self._coded[min(max(round(coordinate), 0), len(self.choices) - 1)]

    def _coordinate(self, name: str, value: Any) -> float:
        same = [k for k, choice in enumerate(self._coded) if choice is value]
        same = same or [k for k, choice in enumerate(self._coded) if np.array_equal(choice, value)]
        if not same:
            raise _checks.unknown(f"choice for {name}", value, self._labelled)
        return same[0]


def label(choice: Any) -> str:
    """A choice as one line of text that is the same in every process."""
    text = " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", str(getattr(choice, "__name__", choice))).split())
    return text or repr(choice)


Variable = Real | Integer | Categorical


class Variables(dict[str, Variable]):
    """The variables by name, in the order of the coordinates."""

    def point(self, x: np.ndarray) -> dict[str, Any]:
        """A point's values, by name."""
        values = x.tolist()
        for j, v in self._converted:
            values[j] = v._value(values[j])
        return dict(zip(self, values, strict=True))

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """An array of values for each name, as a vectorized function gets rows of points."""
        kinds = {Real: float, Integer: int, Categorical: object}
        return {
            name: np.fromiter(map(v._value, column.tolist()), kinds[type(v)], len(points))
            for (name, v), column in zip(self.items(), points.T, strict=True)
        }

    def coordinates(self, point: Any) -> list[float]:
        """The inverse of `point`."""
        if not isinstance(point, Mapping):
            raise TypeError(f"with named variables, x0 must be a dict or a list of dicts; got {point!r}")
        for name in point.keys() - self.keys():
            raise _checks.unknown("variable in x0", name, self)
        missing = [name for name in self if name not in point]
        if missing:
            raise ValueError(f"x0 has no value for {', '.join(missing)}")
        return [v._coordinate(f"x0[{name!r}]", point[name]) for name, v in self.items()]

    @cached_property
    def _converted(self) -> list[tuple[int, Variable]]:
        """Those whose value is not simply their coordinate."""
        return [(j, v) for j, v in enumerate(self.values()) if not isinstance(v, Real) or v.log]

    def numbers(self, x: np.ndarray) -> list[float]:
        """A point's values, with each category as its index."""
        values = x.tolist()
        for j, v in self._converted:
            values[j] = round(values[j]) if isinstance(v, Categorical) else v._value(values[j])
        return values

    def of_numbers(self, numbers: np.ndarray) -> list[float]:
        """The inverse of `numbers`. A ValueError if the point is not in the box."""
        return [
            number if isinstance(v, Categorical) else v._coordinate(name, number)
            for (name, v), number in zip(self.items(), numbers.tolist(), strict=True)
        ]

    def described(self) -> dict[str, dict[str, Any]]:
        """For JSON, in the form of a study file."""
        return {name: variable._described() for name, variable in self.items()}


def as_variable(name: Any, given: Any) -> Variable:
    """What the user gave under a name: a variable, or a (low, high) pair."""
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"a variable's name must be text, got {name!r}")
    if isinstance(given, Variable):
        return given
    try:
        if isinstance(given, Set):
            raise TypeError("a set has no order")
        return Real(*given)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"bounds[{name!r}] must be a (low, high) pair of numbers, Real, Integer or Categorical; "
            f"got {given!r}: {error}"
        ) from None


class ByName:
    """A user's function of a dict, as a function of the search's coordinates."""

    def __init__(self, function: Callable[..., Any], variables: Variables) -> None:
        self.function = function
        self.variables = variables

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        named = self.variables.point(x) if x.ndim == 1 else self.variables.columns(x)
        return self.function(named, *args)
