"""`calib backtest`: how well would the fit have predicted the weeks that followed?"""

from typing import Annotated

from calib.commands.console import out, print_json, print_table, warn
from calib.commands.fit_options import FitOptions, Jobs, ModelName
from calib.commands.options import AsJson, flag, option
from calib.commands.source_options import Source, SourceOptions
from calib.errors import InputError


def backtest(
    source: Source,
    source_options: SourceOptions,
    fit_options: FitOptions,
    model: ModelName = "sirdq",
    every: Annotated[int, option("DAYS", "Days between origins.")] = 14,
    no_fit: Annotated[bool, flag("--no-fit", "Score the forecast from the counts alone.")] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Refit on earlier data only, and score forecasts 1 to 4 weeks ahead."""
    keywords = fit_options.keywords()
    if no_fit and (fit_options != FitOptions() or model != "sirdq"):
        raise InputError("--no-fit leaves no fit to take those options. Drop it, or drop them.")
    series = source_options.load(source)

    from calib.calibration.fit_writer import plain
    from calib.forecasting.backtest import backtest as run_backtest

    result = run_backtest(series, every, jobs or -1, refit=not no_fit, model=model, **keywords)
    for date, reason in result.failures.items():
        warn(f"no forecast from {date}: {reason}")
    rows = plain(result.to_pandas().to_dict("records"))
    if as_json:
        print_json(rows)
        return
    print_table(
        f"{series.title}: forecasts of weekly new counts",
        ("count", "weeks ahead", "forecasts", "score", "relative", "in 50%", "in 90%"),
        (
            (
                row["target"],
                str(row["weeks_ahead"]),
                str(row["forecasts"]),
                f"{row['score']:,.1f}",
                "" if row["relative_score"] is None else f"{row['relative_score']:.2f}",
                f"{row['coverage_50']:.0%}",
                f"{row['coverage_90']:.0%}",
            )
            for row in rows
        ),
    )
    out.print("The score is the weighted interval score. Relative below 1 beats last week again.")
