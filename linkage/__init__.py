"""Linking persons and households: `match` for any tables, and `linkage.stage` for a study."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from linkage.fellegi_sunter.model import Model
    from linkage.matching import Match, match, match_in_full

__all__ = ["Match", "Model", "match", "match_in_full"]


def __getattr__(name: str) -> Any:
    """Import what is asked for only then, so that the package is quick to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("linkage.fellegi_sunter.model" if name == "Model" else "linkage.matching"), name)
