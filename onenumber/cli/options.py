"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

StudyFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.", show_default=False)]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="How many processes share the work. By default one for each core, up to 8."),
]
