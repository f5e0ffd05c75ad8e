"""`calib batch`: a fit for every place in a source."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import out, print_json, print_table
from calib.commands.control_options import AsJson
from calib.commands.fit_options import FitOptions, Jobs, ModelName
from calib.commands.groups import option_groups
from calib.commands.source_options import SOURCE_HELP, SourceOptions
from calib.errors import ComputationError, InputError
from calib.files import require_writable_file


@option_groups
def batch(
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Gets summary.csv and fits/.")
    ],
    all_places: Annotated[
        bool, typer.Option("--all-places", help="Fit every place, or all within --place.")
    ] = False,
    model: ModelName = "sirdq",
    min_cases: Annotated[int, typer.Option(metavar="N", help="Skip places with fewer.")] = 0,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Fit many places and write one summary table. Run it again to resume."""
    from calib.jobs.batch import run_batch

    if not all_places:
        raise InputError("batch fits many places: add --all-places. For one, use `calib fit`.")
    options = {**fit_options.keywords(), "model": model}
    # Dask logs a traceback for a lost cluster, which gets an error of its own.
    logging.getLogger("distributed.client").disabled = True
    places = list(source_options.load_places(source))
    require_writable_file(output / "summary.csv")
    rows = run_batch(
        places, output, options, min_cases=min_cases, processes=jobs or -1, scheduler=scheduler
    )
    if as_json:
        print_json(rows)
    else:
        counts = Counter(row["status"] for row in rows)
        print_table("Places", ("status", "count"), ((s, str(n)) for s, n in counts.most_common()))
        out.print(f"Estimates, bounds and reasons are in {output / 'summary.csv'}.")
    if not any("file" in row for row in rows):
        raise ComputationError(f"No place was fitted. {rows[0]['place']}: {rows[0]['reason']}")
