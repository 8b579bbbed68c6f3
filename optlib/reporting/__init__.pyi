from ._build import write_report
from ._chapter import Chapter
from ._words import (
    batches,
    cases,
    counted,
    in_dimensions,
    joined,
    listing,
    literal,
    number,
    p_statement,
    p_value,
    ranked,
)

__all__ = [
    "Chapter",
    "batches",
    "cases",
    "counted",
    "in_dimensions",
    "joined",
    "listing",
    "literal",
    "number",
    "p_statement",
    "p_value",
    "ranked",
    "write_report",
]
