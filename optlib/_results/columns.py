"""Which column holds what: the usual names, and the user's own word on it."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

# Patterns for the `key` of a column's name.
RUN = "(run|trial|rep|repeat|repetition|replicate|replication)(id|no|nr|number|index)?"
EVALUATIONS = "(n|num)?(f|function|fitness)?(evaluations|evals)|nfev?|n?fes"
GENERATION = "(n|num)?(iter(ation)?|gen(eration)?|epoch|step)s?(no|nr|number|count)?|n?it"
#: What rises in the course of a run.
COUNTER = f"{EVALUATIONS}|{GENERATION}|eval(uation)?(count)?|fe|checkpoints?|budget"
INSTANCE = "instance(id)?|iid|fold"
STATISTIC = "(mean|avg|average|median|std|stdev|stddev|sd)(best|fitness|value|error)?|(n|num)?runs"
SUMMARY = f"{STATISTIC}|worst|min|max|total|sum|var(iance)?"
SETTING = "f|cr|np|pop(ulation)?(size)?|swarmsize|particles|w|inertia|c[12]|topology|crossover|mutation"

#: The milliseconds in each unit of time.
_UNITS = {
    "ms|msecs?|millis(econds?)?": 1.0,
    "s|secs?|seconds?": 1e3,
    "[uμ]s|[uμ]secs?|micros(econds?)?": 1e-3,
    "ns|nsecs?|nanos(econds?)?": 1e-6,
    "mins?|minutes?": 6e4,
    "h|hrs?|hours?": 3.6e6,
}
_TIME = "(total)?((run|running|wall|wallclock|cpu|exec|execution|elapsed)?time(taken)?|elapsed|duration)"
#: A field's later patterns count only where no column has an earlier one.
_NAMES = [
    ("algorithm", "(algorithm|algo?|method|strategy|optimi[sz]er|solver|variant)(name|id)?"),
    ("problem", "(test|benchmark)?(problem|function|func|fn|benchmark)(name|id|no|number)?|fid"),
    ("dim", "(n|num)?(dims?|dimensions?)|dimensionality|d|(n|num)vars?"),
    ("run", RUN),
    ("seed", "(random|rng)?seed"),
    (
        "fitness",
        "(best|final|finalbest)?(fitness|objective)(value)?|(best|final)(value|cost|f|fit|y)|(g|global)?best"
        "|f(best|val|min|x)",
    ),
    ("fitness", "value|result|cost|(best|final)?score|fit|(best|final)?error"),
    ("fitness", "(best|bestfitness|best(f|y|value))sofar"),
    ("evaluations", EVALUATIONS),
    ("time_ms", f"{_TIME}(in)?({'|'.join(_UNITS)})|ms|millis|(milli|micro|nano)?seconds"),
    ("time_ms", _TIME),
    ("direction", "(objective|optimi[sz]ation|study)?(direction|sense|goal)|(is)?m(ax|in)imi[sz](e|ation)"),
    ("feasible", "(is)?(in)?feasible|feasibility|(max|total)?(constr(aints?)?)?violations?|maxcv"),
]


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A column's name without letter case and punctuation. The optimum f* stays apart from f."""
    return re.sub(r"[\W_]", "", name.casefold().replace("*", "star"))


def named(header: Iterable[str], pattern: str) -> list[int]:
    """The positions of the names that fit a pattern."""
    fits = re.compile(pattern).fullmatch
    return [j for j, name in enumerate(header) if fits(key(name))]


def called(header: list[str], wanted: str) -> list[int]:
    """The columns that the user means by a position from 1, or by a name."""
    if wanted.isdecimal():
        return [int(wanted) - 1]
    return [j for j, name in enumerate(header) if name == wanted] or named(header, key(wanted) or "-")


#: Any name that is known.
ANY_FIELD = "|".join(pattern for _, pattern in _NAMES)


def match_fields(header: list[str], given: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field, the columns that may hold it. A given name that is not here is for other files."""
    found = {}
    for field, wanted in given.items():
        if (hits := called(header, wanted)) or wanted.lower() == "none":
            found[re.sub("time_.*", "time_ms", field)] = hits
    taken = set().union(*found.values())
    for field, pattern in _NAMES:
        if hits := sorted(set(named(header, pattern)) - taken):
            found.setdefault(field, hits)
    return {field: hits for field, hits in found.items() if hits}


def milliseconds(name: str) -> float | None:
    """Those in the unit of time that a name states, as in `runtime_s`, `TimeMs` or `Zeit [min]`."""
    last_word = key(re.split(r"[\s_(\[/.-]", name.strip(" )]."))[-1])
    # "times" is a plural, not a time in seconds.
    unit = re.sub(f"^(?!.*times$){_TIME}(in)?", "", last_word)
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, unit)), None)
