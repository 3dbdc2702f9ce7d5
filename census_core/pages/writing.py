"""Writing a page as one file that needs nothing else, and may fetch nothing."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from census_core.frames import replacing
from census_core.pages.blocks import Block, PageSection
from census_core.version import __version__

_PACKAGE = "census_core.pages"


def write_page(
    path: Path, title: str, subtitle: str, opening: Sequence[Block], sections: Sequence[PageSection], data: Any = None
) -> None:
    """Write the page whole. Sections with nothing in them are left out. `data` is carried in it, unseen, as JSON."""
    environment = Environment(
        loader=PackageLoader(_PACKAGE), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"sort_keys": False}
    style, script = ((files(_PACKAGE) / "templates" / name).read_text("utf-8") for name in ("page.css", "page.js"))
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        opening=opening,
        sections=[section for section in sections if section.blocks],
        style=Markup(style),
        script=Markup(script),
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
        data=data,
        version=__version__,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")
