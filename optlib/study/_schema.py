"""Reading a TOML file into a dataclass with a field for each key. An error is one line that names the key.

Workers need those dataclasses but check nothing, so the libraries are imported where they are used.
"""

import dataclasses
import datetime
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from optlib import _checks

_LINE = r"[^\0-\x1f\x7f-\x9f\u2028\u2029]{1,200}"


class By:
    """Has pydantic check a field by `check(key, value, *limits)`, the form of the functions in `_checks`."""

    def __init__(self, check: Callable[..., Any], *limits: Any) -> None:
        self._validate = lambda value, info: check(info.field_name, value, *limits)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import PlainValidator

        return PlainValidator(self._validate).__get_pydantic_core_schema__(source, handler)


def listed(value: Any) -> list[Any]:
    """A single value stands for a list of one."""
    return value if isinstance(value, list) else [value]


def text(key: str, value: Any) -> str:
    """One line of text, as a results file gives it back."""
    if not (isinstance(value, str) and value.strip() and re.fullmatch(_LINE, value)):
        raise ValueError(f"{key} must be text, as one line of 1 to 200 characters; got {value!r:.80}")
    return unicodedata.normalize("NFC", value.strip())


def each(key: str, value: Any, check: Callable[..., Any], *limits: Any) -> tuple[Any, ...]:
    """One value or a list of them, each checked."""
    return tuple(check(key, item, *limits) for item in listed(value))


def _caption(key: str, value: Any) -> str:
    # TOML reads 2025-03-01 as a date, and 2025 as a number.
    if value == "" or isinstance(value, datetime.date | int):
        return str(value)
    return ", ".join(each(key, value, text))


def _number_format(key: str, value: Any) -> str:
    if not re.fullmatch(r"([+]?#?,?(\.\d\d?)?[eEfFgG])?", str(value)):
        raise ValueError(f'{key} must be a format of Python, such as ".2E" or ".4g"; got {value!r}')
    return value


Text = Annotated[str, By(text)]
Texts = Annotated[tuple[str, ...], By(each, text)]
Caption = Annotated[str, By(_caption)]
Count = Annotated[int, By(_checks.whole, 1)]
Flag = Annotated[bool, By(_checks.flag)]


@dataclasses.dataclass(kw_only=True)
class Titles:
    """The keys that a study file and a report file share."""

    title: Caption = ""
    author: Caption = ""
    date: Caption = ""
    subject: Caption = ""
    number_format: Annotated[str, By(_number_format)] = ""


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys and values."""
    from optlib._results.text import decode

    source = decode(path.read_bytes())
    try:
        return tomllib.loads(source)
    except tomllib.TOMLDecodeError as error:
        # The line itself shows a curly quote or a no-break space, which an editor hides.
        place = re.search(r"at line (\d+)", str(error))
        line = source.split("\n")[int(place[1]) - 1 if place else -1].strip()
        raise ValueError(f"not valid TOML: {error}: {line!r:.100}") from None
    except RecursionError:
        raise ValueError("its lists or tables are nested too deeply") from None


def checked(schema: Any, table: dict[str, Any], **derived: Any) -> Any:
    """The table as that dataclass, refusing any other key. The `derived` fields are no keys."""
    keys = [field.name for field in dataclasses.fields(schema) if field.name not in derived]
    for key in table:
        if key.lower() in ("maximize", "maximise"):
            raise ValueError(f"a study always minimises, so {key!r} is no key; negate the function")
        if key not in keys:
            raise _checks.unknown("key", key, keys)
    return validated(schema, table, **derived)


@cache
def _adapter(schema: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(schema)


def validated(schema: Any, table: dict[str, Any], **derived: Any) -> Any:
    """The table as that dataclass, passing over any other key. A fault is a ValueError or a TypeError."""
    from pydantic import ValidationError

    try:
        return _adapter(schema).validate_python(table | derived)
    except ValidationError as error:
        fault = error.errors()[0]
    if fault["type"] == "value_error":
        raise fault["ctx"]["error"]
    key = fault["loc"][0]
    if fault["type"] == "missing":
        raise ValueError(f"the key {key!r} is missing; there are {', '.join(table) or 'none'}")
    raise ValueError(f"{key}: {fault['msg'].lower()}, got {fault['input']!r:.80}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Say where a fault was found."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from error
