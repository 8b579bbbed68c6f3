"""Reading a TOML file into a pydantic model. An error is one line that names the key."""

import datetime
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import pydantic

from optlib import _checks
from optlib._results.text import decode

_LINE = r"[^\0-\x1f\x7f-\x9f\u2028\u2029]{1,200}"
Model = TypeVar("Model", bound="Table")


class Table(pydantic.BaseModel, strict=True, defer_build=True):
    """A table of a TOML file, with a field for each key."""


def by(check: Callable[..., Any], *limits: Any) -> Any:
    """A validator that calls `check(key, value, *limits)`, as the functions of `_checks` are called."""
    return pydantic.PlainValidator(lambda value, info: check(info.field_name, value, *limits))


def listed(value: Any) -> list[Any]:
    """A single value stands for a list of one."""
    return value if isinstance(value, list) else [value]


def text(key: str, value: Any) -> str:
    """One line of text, as a results file gives it back."""
    if not (isinstance(value, str) and value.strip() and re.fullmatch(_LINE, value)):
        raise ValueError(f"{key} must be text, as one line of 1 to 200 characters; got {value!r:.80}")
    return unicodedata.normalize("NFC", value.strip())


def _caption(key: str, value: Any) -> str:
    # TOML reads 2025-03-01 as a date, and 2025 as a number.
    if value == "" or isinstance(value, datetime.date) or type(value) is int:
        return str(value)
    return ", ".join(text(key, item) for item in listed(value))


def _number_format(key: str, value: Any) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"([+]?#?,?(\.\d\d?)?[eEfFgG])?", value)):
        raise ValueError(f'{key} must be a format of Python, such as ".2E" or ".4g"; got {value!r}')
    return value


#: Marks a list for which a single value may stand.
ONE_OR_MORE = pydantic.BeforeValidator(listed)
Text = Annotated[str, by(text)]
Texts = Annotated[list[Text], ONE_OR_MORE]
Caption = Annotated[str, by(_caption)]
NumberFormat = Annotated[str, by(_number_format)]


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys and values."""
    source = decode(path.read_bytes())
    try:
        table = tomllib.loads(source)
        _refuse_deep(table)
    except tomllib.TOMLDecodeError as error:
        # The line itself shows a curly quote or a no-break space, which an editor hides.
        place = re.search(r"at line (\d+)", str(error))
        line = source.split("\n")[int(place[1]) - 1 if place else -1].strip()
        raise ValueError(f"not valid TOML: {error}: {line!r:.100}") from None
    except RecursionError:
        raise ValueError("its lists or tables are nested too deeply") from None
    return table


def _refuse_deep(value: Any, levels: int = 50) -> None:
    """Storing a very deep value, or sending it to a worker, might overflow the stack."""
    if levels < 0:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_deep(item, levels - 1)


def checked(model: type[Model], table: Any) -> Model:
    """The table as that model. The first fault in it is raised as a ValueError or a TypeError."""
    for key in table:
        if key not in model.model_fields and "extra" not in model.model_config:
            if key.lower() in ("maximize", "maximise"):
                raise ValueError(f"a study always minimises, so {key!r} is no key; negate the function")
            raise _checks.unknown("key", key, model.model_fields)
    try:
        return model.model_validate(table)
    except pydantic.ValidationError as error:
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
