"""A widget for each setting of an algorithm, chosen from the setting's annotation."""

import ast
from contextlib import suppress
from typing import Any, get_type_hints

import ipywidgets as widgets

from optlib.analysis._tables import used_settings
from optlib.methods._registry import algorithm


def row(*children: Any) -> Any:
    """Controls side by side, in as many columns as fit."""
    for child in children:
        child.layout.width = "275px"
    return widgets.Box(children, layout={"flex_flow": "row wrap"})


def controls(name: str) -> dict[str, Any]:
    """The widgets by setting, at their defaults."""
    method = algorithm(name)
    hints = get_type_hints(type(method), include_extras=True)
    shown = {}
    for setting, default in used_settings(name, method.settings).items():
        # A function cannot be typed into a widget.
        if setting != "gradient":
            check = getattr(hints[setting], "__metadata__", [None])[0]
            shown[setting] = _control(default, getattr(check, "keywords", {}))
            shown[setting].description = setting
    return shown


def _control(default: Any, limits: dict[str, Any]) -> Any:
    if "choices" in limits:
        return widgets.Dropdown(options=limits["choices"], value=default)
    if isinstance(default, bool):
        return widgets.Checkbox(default)
    if isinstance(default, float) and limits.keys() >= {"least", "most"}:
        return widgets.FloatSlider(
            default, min=limits["least"], max=limits["most"], step=0.01, continuous_update=False
        )
    return widgets.Text("" if default is None else str(default), placeholder="None", continuous_update=False)


def value_of(control: Any) -> Any:
    """Typed text as the number or None that it spells. The algorithm judges the rest."""
    if not isinstance(control, widgets.Text):
        return control.value
    text = control.value.strip()
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text or "None")
    return text
