"""`calib batch`: a fit for every place in a source."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

from calib.commands.console import out, print_json, print_table
from calib.commands.fit_options import FitOptions, Jobs, ModelName
from calib.commands.options import AsJson, flag, option, output_option
from calib.commands.source_options import Source, SourceOptions, print_account
from calib.errors import ComputationError, InputError
from calib.files import require_writable_file


def batch(
    source: Source,
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[Path, output_option("DIR", "Gets summary.csv and fits/.")],
    all_places: Annotated[
        bool, flag("--all-places", "Fit every place, or all within --place.")
    ] = False,
    model: ModelName = "sirdq",
    min_cases: Annotated[int, option("N", "Skip places with fewer.")] = 0,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit many places and write one summary table. Run it again to resume."""
    from calib.jobs.batch import run_batch
    from calib.series.loading import load_places

    if not all_places:
        raise InputError("batch fits many places: add --all-places. For one, use `calib fit`.")
    options = {**fit_options.keywords(), "model": model}
    # Dask logs a traceback for a lost cluster, which gets an error of its own.
    logging.getLogger("distributed.client").disabled = True
    places = list(load_places(source, **source_options.keywords()))
    if read := [series for _, series in places if not isinstance(series, InputError)]:
        print_account(read[0])  # All places share their columns.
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
