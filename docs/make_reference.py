"""Write the reference pages that follow from definitions in the source: `python docs/make_reference.py`."""

import inspect
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from census_core.settings import Settings
from onenumber.cli import app
from onenumber.simulation import Scenario

REFERENCE = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by docs/make_reference.py: change the source, then run it. -->"

COMMANDS_INTRODUCTION = """\
# Commands

Progress goes to standard error and results to standard output. The exit status is 0 when done, 1 when an audit
fails, 2 when the input or settings cannot be used, 3 after a fault in onenumber itself, and 130 after Ctrl-C.
[The Python API](python.md) has the same steps.
"""

SETTINGS_INTRODUCTION = """\
# Settings

`study.toml` needs only `census_date`. An unknown setting is an error that names the nearest known one.
"""

SCENARIOS_INTRODUCTION = """\
# Scenarios

These are the settings of a [simulated study](../simulation.md#scenarios).
"""


def commands_page() -> str:
    lines = [NOTICE, COMMANDS_INTRODUCTION]
    for name, command in typer.main.get_command(app).commands.items():
        context = command.make_context(name, [], resilient_parsing=True)
        records = [parameter.get_help_record(context) for parameter in command.params]
        lines += [f"## {name}", "", inspect.cleandoc(command.help), "", "| argument | meaning |", "|---|---|"]
        lines += [_row(f"`{usage.removesuffix(' <path>')}`", " ".join(meaning.split())) for usage, meaning in records]
        lines.append("")
    return "\n".join(lines)


def settings_page() -> str:
    return "\n".join([NOTICE, SETTINGS_INTRODUCTION, *_section(Settings, [], {})])


def scenarios_page() -> str:
    return "\n".join([NOTICE, SCENARIOS_INTRODUCTION, *_section(Scenario, [], {})])


def _section(model: type[BaseModel], tables: list[str], above: Mapping[str, FieldInfo]) -> Iterator[str]:
    """The settings of tables that share a model. Those that they share with the table above are only named."""
    if tables:
        yield from (f"## {', '.join(f'[{table}]' for table in tables)}", "", inspect.cleandoc(model.__doc__ or ""), "")
    inner = {name: type(field.default) for name, field in model.model_fields.items() if _is_table(field)}
    own = {name: field for name, field in model.model_fields.items() if name not in inner}
    repeated = [name for name in own if name in above and above[name].description == own[name].description]
    if repeated:
        yield from (f"As above: {', '.join(f'`{name}`' for name in repeated)}.", "")
    yield from ("| setting | default | meaning |", "|---|---|---|")
    for name in (name for name in own if name not in repeated):
        yield _row(f"`{name}`", _default(own[name]), f"{own[name].description}{_choices(own[name])}")
    yield ""
    for kind in dict.fromkeys(inner.values()):
        yield from _section(kind, [".".join([*tables[:1], name]) for name in inner if inner[name] is kind], own)


def _is_table(field: FieldInfo) -> bool:
    return isinstance(field.default, BaseModel)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, (), [], {}) else f"`{_toml(value)}`"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value, default=str)


def _choices(field: FieldInfo) -> str:
    unnamed = get_origin(field.annotation) is Literal and any(
        f"`{choice}`" not in (field.description or "") for choice in get_args(field.annotation)
    )
    return f" One of {', '.join(f'`{choice}`' for choice in get_args(field.annotation))}." if unnamed else ""


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


PAGES = {"commands.md": commands_page, "settings.md": settings_page, "scenarios.md": scenarios_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (REFERENCE / file).write_text(page(), encoding="utf-8")
