"""A model as readable JSON."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from census_core.errors import InputError, require_known_format
from census_core.frames import read_json, write_json
from census_core.settings.linkage import LinkageSettings
from linkage.comparing.frequencies import Frequencies, Shares
from linkage.comparing.levels import RARITIES, Level
from linkage.fellegi_sunter.dependence import Dependence, Edge
from linkage.fellegi_sunter.earlier_formats import EarlierParameters
from linkage.fellegi_sunter.m_and_u import APART, CLASSES, CONTEXTS, MAndU
from linkage.fellegi_sunter.parameters import Parameters

MODEL_FORMAT = 3
CLEANING_SETTINGS = {"comparisons", "ignore", "placeholders"}
"""The settings that say what is compared, and so belong to a model."""


def save_parameters(model: Parameters, path: Path) -> None:
    """Write the model. Each level also shows its `weight`, log2(m / u) for persons apart.

    One that came from an earlier format is written in format 2.
    """
    fields = {name: _shares(each) for name, each in model.frequencies.fields.items()}
    content: dict[str, Any] = {
        "format_version": MODEL_FORMAT,
        "finds_duplicates": model.finds_duplicates,
        "converged": model.converged,
        "rounds": model.rounds,
        "notes": list(model.notes),
        "settings": model.settings.model_dump(mode="json", include=CLEANING_SETTINGS),
        "comparisons": [{"name": name, "levels": _levels(each)} for name, each in model.comparisons.items()],
        "places": dict(model.places),
        "disagreements": dict(model.disagreements),
        "second_record": model.second_record,
        "frequencies": {"persons": model.frequencies.persons, "fields": fields},
    }
    if isinstance(model, EarlierParameters):
        content |= {"format_version": 2, "relatives": dict(model.relatives)}
        content["frequencies"] |= model.counted
        for level in (level for each in content["comparisons"] for level in each["levels"]):
            level["frequency_factor"] = np.max(level["frequency_factor"]).item()
    else:
        content["dependence"] = {name: list(map(_edge, edges)) for name, edges in model.dependence.edges.items()}
    write_json(content, path)


def load_parameters(path: Path, kind: type[Any], earlier_kind: type[Any]) -> Any:
    """Read a model of this `kind`, or of the `earlier_kind` for formats 1 and 2, or say why the file is not one."""
    try:
        content = read_json(path)
        require_known_format(content["format_version"], MODEL_FORMAT, path)
        return _parameters(kind if content["format_version"] == MODEL_FORMAT else earlier_kind, content)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}\n  Give the path of a saved model.") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: it is not a linkage model, or it is damaged ({type(error).__name__}: {error})\n"
            "  Give a file that --save-model wrote, or a study's results/matching/model.json."
        ) from None


def _shares(shares: Shares) -> dict[str, Any]:
    return {"rare": shares.rare, "common": shares.common} | (
        {"quantiles": shares.quantiles} if shares.quantiles else {}
    )


def _edge(edge: Edge) -> dict[str, Any]:
    listed = [[*values, excess] for values, excess in edge.listed.items()]
    return {"parent": edge.parent, "listed": listed, "pooled": edge.pooled}


def _levels(m_and_u: MAndU) -> list[dict[str, Any]]:
    columns = (m_and_u.levels, m_and_u.m, m_and_u.by_class.T, m_and_u.u.T, m_and_u.factors)
    return [
        {
            "label": level.label,
            "weight": round(float(np.log2(m / u[APART])), 2),
            "m": float(m),
            "by_class": dict(zip(CLASSES, by_class.tolist(), strict=True)),
            "u": dict(zip(CONTEXTS, u.tolist(), strict=True)),
            "frequency_factor": factors.tolist() if np.ptp(factors) else float(factors[0]),
        }
        for level, m, by_class, u, factors in zip(*columns, strict=True)
    ]


def _parameters(kind: type[Parameters], content: dict[str, Any]) -> Parameters:
    counted = dict(content["frequencies"])
    fields = {name: Shares(**shares) for name, shares in counted.pop("fields").items()}
    model = kind(
        {},
        Frequencies(counted.pop("persons"), fields),
        LinkageSettings(**content["settings"]),
        places=dict(zip(content["places"], _positive(list(content["places"].values())).tolist(), strict=True)),
        second_record=float(content["second_record"]),
        finds_duplicates=content["finds_duplicates"],
        converged=content["converged"],
        rounds=content["rounds"],
        notes=tuple(content["notes"]),
        relatives={place: float(share) for place, share in content.get("relatives", {}).items()},
        disagreements=content.get("disagreements", {}),
    )
    if isinstance(model, EarlierParameters):
        _positive([counted["namesake_excess"], *counted["further_excess"]])
        model = replace(model, counted=counted)
    else:
        edges = {name: [_read_edge(**each) for each in edges] for name, edges in content["dependence"].items()}
        model = replace(model, dependence=Dependence(edges))
    table, version = model.all_comparisons(), content["format_version"]
    comparisons = {
        each["name"]: _m_and_u(table[each["name"]].levels, each["levels"], version) for each in content["comparisons"]
    }
    return replace(model, comparisons=comparisons)


def _read_edge(parent: str, listed: list[list[Any]], pooled: list[list[float]]) -> Edge:
    table = np.array(pooled, dtype=float).reshape(RARITIES, RARITIES).tolist()
    return Edge(parent, {(given, value): float(excess) for given, value, excess in listed}, table)


def _m_and_u(levels: Sequence[Level], listed: list[dict[str, Any]], version: int) -> MAndU:
    saved = {level["label"]: level for level in listed}
    # A level that is newer than the model weighs as the one it was cut from. In format 1 it may have none.
    saved = {level.label: saved[level.formerly] for level in levels if level.formerly} | saved
    if version == 1:
        saved = {level["label"]: level for level in _levels(MAndU.starting(levels))} | saved
    ordered = [saved[level.label] for level in levels]
    return MAndU(
        levels,
        m=_positive([level["m"] for level in ordered]),
        u=_positive([[level["u"][context] for level in ordered] for context in CONTEXTS]),
        frequency_factor=np.array([np.broadcast_to(level["frequency_factor"], RARITIES) for level in ordered], float),
        by_class=_positive([[level.get("by_class", {}).get(name, 1) for level in ordered] for name in CLASSES]),
    )


def _positive(numbers: list[Any]) -> np.ndarray:
    array = np.array(numbers, dtype=float)
    if not (np.isfinite(array) & (array > 0)).all():
        raise ValueError("probabilities and odds must be above zero")
    return array
