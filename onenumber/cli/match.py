"""The `match` command."""

from pathlib import Path
from typing import Annotated

import typer


def match(
    first: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A file of persons. Alone, it is searched for duplicates.", show_default=False
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Where to write the pairs: .csv, .tsv, .xlsx or .parquet.", show_default=False
        ),
    ],
    others: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="A second file is linked to it one to one. Three or more files give one set of persons.",
            show_default=False,
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OURS=THEIRS",
            help="Your name for one of our columns, such as last_name=SURNAME. Repeat it if the files differ. "
            "address=A+B joins several columns, and full_name=NAME reads a whole name.",
        ),
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=KIND",
            help="A further column to compare, as an identifier, telephone, text, category, date or number. "
            "phone+mobile=telephone compares several columns in any order.",
        ),
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A+B+C", help="A match key for the exact stage, in place of the defaults. Repeat it in order."
        ),
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="A column that must not be used.")] = None,
    placeholder: Annotated[
        list[str] | None, typer.Option(metavar="WORD", help="A word that stands for a missing name in your files.")
    ] = None,
    accept: Annotated[
        float | None,
        typer.Option(metavar="P", help="Link pairs at least this probable without review. By default 0.99."),
    ] = None,
    reject: Annotated[
        float | None, typer.Option(metavar="P", help="Reject pairs less probable than this. By default 0.02.")
    ] = None,
    largest_block: Annotated[
        int | None, typer.Option(metavar="N", help="The most pairs for one value of a blocking key. By default 2,500.")
    ] = None,
    max_rounds: Annotated[int | None, typer.Option(metavar="N", help="The most rounds of EM. By default 30.")] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved model to use instead of fitting one.")
    ] = None,
    save_model: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the model, as JSON.")] = None,
    read: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SETTING=VALUE", help="How to read an unclear file, such as dates=day_first or encoding=cp1250."
        ),
    ] = None,
    clusters: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write a cluster_id for every record, the same for one person's."),
    ] = None,
    previous: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="An earlier clusters file, whose ids persons keep. Merges and splits go beside the new one.",
        ),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Known answers to score the match by: person_id and entity, or left_id and right_id. "
            "The scores and the errors go beside the pairs.",
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write an HTML page about the model and its links.")
    ] = None,
    aliases: Annotated[
        bool, typer.Option("--aliases", help="Take several rows with one id for the other names of one person.")
    ] = False,
    with_fields: Annotated[
        bool,
        typer.Option(
            "--with-fields", help="Show the compared fields of both records with each pair, in the report too."
        ),
    ] = False,
    review: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A folder for `onenumber review` to serve. Match again with it to apply the decisions made there.",
        ),
    ] = None,
) -> None:
    """Link files of persons, or find the duplicates in one."""
    from census_core.reading import command_line_options
    from census_core.settings.linkage import LinkageSettings
    from census_core.settings.loading import validated
    from linkage.files import MatchPaths, match_files
    from onenumber.progress import TerminalProgress

    given = {
        "comparisons": compare
        and {name: kind or "text" for name, _, kind in (item.partition("=") for item in compare)},
        "exact_keys": [[name.strip() for name in item.split("+")] for item in key] if key else None,
        "ignore": ignore or None,
        "placeholders": placeholder or None,
        "accept": accept,
        "reject": reject,
        "largest_block": largest_block,
        "max_rounds": max_rounds,
        "model": model and str(model),
    }
    settings = validated(LinkageSettings, {name: value for name, value in given.items() if value is not None}, "match")
    paths = MatchPaths([first, *(others or ())], out, clusters, save_model, review, previous, truth, report)
    options = command_line_options(column or (), read or ())
    result = match_files(paths, options, settings, aliases, with_fields, TerminalProgress())
    for note in result.notes:
        typer.echo(note, err=True)
    counts = result.pairs["status"].value_counts()
    typer.echo(f"{counts.get('linked', 0):,} pairs linked and {counts.get('review', 0):,} for review, in {out}")
    if clusters:
        persons = result.clusters["cluster_id"].nunique()
        typer.echo(f"{len(result.clusters):,} records are of {persons:,} persons, in {clusters}")
    if paths.changes:
        typer.echo(f"Each merge and split is in {paths.changes}")
    if result.score:
        typer.echo(
            f"\n{result.score}\nThe scores are in {paths.scores}, and the false and missed pairs in {paths.errors}"
        )
    if report:
        typer.echo(f"The report is in {report}")
    if counts.get("review", 0):
        serve = f"Next: onenumber review {review}, and then this command again to apply the decisions"
        typer.echo(serve if review else "To review them, run this command again with --review DIR", err=True)
