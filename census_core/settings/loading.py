"""Reading settings from TOML, with errors that name the setting and the nearest right one."""

import codecs
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from census_core.errors import InputError, require_known_format, suggestion
from census_core.settings import SETTINGS_FILE, SETTINGS_FORMAT, Settings

Model = TypeVar("Model", bound=BaseModel)


def load_settings(folder: Path) -> Settings:
    """The settings of the study in this folder."""
    path = folder / SETTINGS_FILE
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder\n  Give the folder that holds {SETTINGS_FILE}.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file\n  Run `onenumber init {folder}` to write one.")
    content = read_toml(path)
    if isinstance(content.get("format_version"), int):
        require_known_format(content["format_version"], SETTINGS_FORMAT, path)
    return validated(Settings, content, str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{path}: it is not UTF-8 text\n  Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: it is not valid TOML: {error}\n"
            "  Write `name = value`, with text in quotes, a Windows path in single quotes and a date as 2021-03-21."
        ) from None


def validated(model: type[Model], content: Mapping[str, Any], source: str) -> Model:
    """`content` as a `model`, or one error that lists everything wrong with it."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        faults = [_describe(model, fault) for fault in error.errors()]
        raise InputError("\n".join(f"{source}: {fault}" for fault in dict.fromkeys(faults))) from None


def changed(settings: Settings, changes: Mapping[str, Mapping[str, Any]]) -> Settings:
    """The settings with some values of some tables replaced. A value of None changes nothing."""
    content = settings.model_dump(exclude_unset=True)
    for table, values in changes.items():
        content[table] = content.get(table, {}) | {name: value for name, value in values.items() if value is not None}
    return validated(Settings, content, "options")


def _describe(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    path = [part for part in fault["loc"] if isinstance(part, str)]
    name = ".".join(path)
    if fault["type"] == "extra_forbidden":
        return f"there is no setting {name}\n  {_nearest(model, path)}"
    if fault["type"] == "missing":
        example = " = 2021-03-21" if name == "census_date" else " = ..."
        return f"{name} is missing\n  Add the line `{path[-1]}{example}`."
    reason = str(fault["msg"]).removeprefix("Value error, ")
    if isinstance(fault["input"], dict):
        return f"{name or 'the settings'} cannot be used\n  {reason}"
    return f"{name} cannot be {fault['input']!r}\n  {reason[:1].upper()}{reason[1:].rstrip('.')}."


def _nearest(model: type[BaseModel], path: list[str]) -> str:
    """Point to the same name in another table if there is one, else to the nearest name in the same table."""
    known = list(setting_paths(model))
    elsewhere = [other for other in known if other[-1] == path[-1]]
    if elsewhere:
        table = ".".join(elsewhere[0][:-1])
        return f"{path[-1]} belongs {f'under [{table}]' if table else 'at the top, above the first [table]'}."
    beside = {other[-1] for other in known if _same_table(other[:-1], path[:-1])}
    return suggestion(path[-1], beside or {other[-1] for other in known})


def _same_table(pattern: tuple[str, ...], path: list[str]) -> bool:
    """Whether `path` leads to the table `pattern`, allowing for the user's own keys on the way."""
    remaining = iter(path)
    return bool(pattern) == bool(path) and all(part in remaining for part in pattern)


def setting_paths(model: type[BaseModel], prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The path of every setting and table in a model."""
    for name, field in model.model_fields.items():
        yield (*prefix, name)
        for inner in _tables_in(field.annotation):
            yield from setting_paths(inner, (*prefix, name))


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    """The models that a setting of this type holds."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in _tables_in(argument)]
