"""From an optimum to a finished fit: its intervals, draws, curves and checks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.calibration.fit import Fit, PolicyScale, SurveyCheck, Totals, integrated
from calib.calibration.given_indices import Indices
from calib.calibration.remarks import assumptions_of, implausibility, warnings_of
from calib.fitting.backlog import with_late_reports
from calib.fitting.batches import unexplained
from calib.fitting.covariance import first_guess
from calib.fitting.fatality import SURVEY_LAG_DAYS, Implied
from calib.fitting.history import Curve, History
from calib.fitting.immunity import dilutes
from calib.fitting.noise_models import NewCounts
from calib.fitting.optimum import Optimum
from calib.fitting.priors import Prior
from calib.fitting.settings import Settings
from calib.models.extensions import IMMUNE
from calib.models.model import Model
from calib.models.own_models import OwnName
from calib.models.plant import Plant, observe, solve
from calib.series.series import Series
from calib.sources.diseases import Disease
from calib.uncertainty.estimates import Band, Diagnostics, Estimate, band_of
from calib.uncertainty.held import held_ranges, joint_draws
from calib.uncertainty.identifiability import correlations_of, findings_of
from calib.uncertainty.inference import Inference, inference_at
from calib.uncertainty.intervals import Intervals, find_intervals
from calib.uncertainty.residuals import check_residuals, total_errors
from calib.version import __version__

_MOST_FAILED_DRAWS = 0.02
_PLANTS_AT_ONCE = 32


def _rounded(values: Floats) -> Floats:
    """To five digits, so that a file is short and holds exactly what the fit does."""
    return np.reshape([float(f"{value:.5g}") for value in values.ravel().tolist()], values.shape)


def _shortened(draws: History, held: Mapping[str, float]) -> History:
    def short(curve: Curve) -> Curve:
        return replace(curve, values=_rounded(curve.values))

    # The susceptible keep more digits, since the population is the sum of the first state.
    initial = np.where(draws.initial < 1, _rounded(draws.initial), np.round(draws.initial, 5))
    # A held rate is a few values again and again, and rounding would move them off their range.
    rates = {name: curve if name in held else short(curve) for name, curve in draws.rates.items()}
    layer = draws.reporting
    if layer is not None:
        cases, deaths = (
            replace(d, mean=np.round(d.mean, 3)) for d in (layer.case_delay, layer.death_delay)
        )
        others = {name: replace(own, share=short(own.share)) for name, own in layer.others.items()}
        layer = replace(
            layer, share=short(layer.share), case_delay=cases, death_delay=deaths, others=others
        )
    return replace(draws, initial=initial, rates=rates, action=short(draws.action), reporting=layer)


def _with_earlier(history: History, earlier: Floats) -> History:
    if (layer := history.reporting) is None:
        return history
    pairs = zip(layer.others.items(), earlier[3:].tolist(), strict=True)
    others = {name: replace(count, earlier=own) for (name, count), own in pairs}
    layer = replace(layer, earlier=np.tile(earlier[:3], (len(history), 1)), others=others)
    return replace(history, reporting=layer)


def _unmodelled(kept: Floats, modelled: Floats) -> Floats:
    """What each count's first total holds beyond the model's: imports, or an earlier outbreak."""
    first = np.argmax(~np.isnan(kept), axis=0), np.arange(kept.shape[1])
    return np.round(np.fmax(kept[first] - modelled[first], 0), 1)


def _diagnose(inference: Inference, intervals: Intervals, errors: dict[str, float]) -> Diagnostics:
    optimum, effective = inference.optimum, inference.effective_parameters
    correlations = correlations_of(inference)
    alike = NewCounts(optimum.predictor.spans, first_guess(optimum.problem))
    return Diagnostics(
        converged=optimum.solution.converged,
        starts=optimum.starts,
        errors=errors,
        effective_parameters=effective,
        aic=2 * effective - 2 * alike.log_likelihood(optimum.path.expected),
        residuals=check_residuals(optimum, effective),
        correlations=correlations,
        profiles=intervals.profiles,
        findings=findings_of(optimum, intervals.parameters, correlations),
    )


def _hidden_curves(histories: tuple[History, ...], model: Model, days: int) -> Floats:
    """Each plant's Rt and infections, which no reporting changes. Taking few saves memory."""
    bare = [replace(own, reporting=None) for own in histories]
    rows, curves = [(own, row) for own in bare for row in range(len(own))], []
    for first in range(0, len(rows), _PLANTS_AT_ONCE):
        plants = [own.plant(row, model, days) for own, row in rows[first : first + _PLANTS_AT_ONCE]]
        paths = observe(*integrated(plants))
        curves.append([paths.rt, paths.infections])
    return np.concatenate(curves, axis=1)


def _band(rows: Floats, level: float) -> Band:
    """`rows` holds the estimate, then the draws."""
    band = band_of(rows, level)
    return Band(*(_rounded(curve) for curve in vars(band).values()))


def _survey_check(implied: Implied, series: Series, infections: Band) -> SurveyCheck:
    day, fitted = (implied.survey.date - series.start).days - SURVEY_LAG_DAYS, None
    if 0 <= day < len(series) and series.population:
        share, low, high = (float(c[day] / series.population) for c in vars(infections).values())
        fitted = Estimate(share, low, high, "assumed")
    return SurveyCheck(
        implied.survey, implied.fatality, fitted, not implied.refusal, implied.refusal
    )


def _policy_scale(plant: Plant, index: Floats | None, indices: Indices) -> PolicyScale | None:
    """The typical points of the index for each unit of strictness, over the days of measures."""
    release, background = plant.model.strictness_rate, indices.background
    if indices.policy is None or index is None or release is None:
        return None
    strictness, rise = plant.action / plant.rates[:, release], np.maximum(index - background, 0)
    if not rise @ strictness > 1e-3 * (rise @ rise):
        return None
    return PolicyScale(100 * background, float(100 * (rise @ rise) / (rise @ strictness)))


def _slowest_release(optimum: Optimum, settings: Settings) -> float | None:
    """Mobility says nothing of leaving quarantine, so that may be as slow as the search allows."""
    for rate in optimum.predictor.model.rates:
        if (prior := optimum.form.held.get(rate.name)) and prior.reason == "measured":
            return min(settings.ranges.get(rate.name, rate.limits)[0], prior.span[0])
    return None


def _with_immunity(
    rt: Estimate, immune: Estimate | None, disease: Disease | None
) -> tuple[Estimate, Estimate | None]:
    """R0, and Rt at the start if some were immune. The counts tell the second."""
    if immune is None or not dilutes(disease):
        return rt, immune and rt
    at_risk = 1 - np.array([immune.estimate, immune.lower, immune.upper])
    rt_gaps = np.log(np.array([rt.lower, rt.upper]) / rt.estimate)
    gaps = np.hypot(rt_gaps, np.log(at_risk[1:] / at_risk[0]))
    r0, lower, upper = (rt.estimate / at_risk[0] * np.exp([0, -gaps[0], gaps[1]])).tolist()
    return Estimate(r0, lower, upper, "assumed", (), "It rests on the assumed share immune."), rt


def _priors(optimum: Optimum) -> dict[str, Prior]:
    """What was held, and what was searched under a prior. A free level shows its search limits."""
    priors = dict(optimum.form.held)
    levels = optimum.predictor.priors(optimum.problem.held)
    for name, block in optimum.unknowns.blocks.items():
        free = Prior(float(block.decode(optimum.theta)[0]), block.limits, source="The counts")
        if name in levels or block.is_staged:
            step = block.prior.step * optimum.problem.drift.get(name, 1.0)
            priors[name] = replace(levels.get(name, free), step=float(step))
    return priors


def finish(
    given: Series,
    series: Series,
    settings: Settings,
    indices: Indices,
    optimum: Optimum,
    disease: Disease | None,
) -> Fit:
    """`given` is the series as passed in, and `series` the days that were fitted."""
    form, predictor, level = optimum.form, optimum.predictor, settings.level
    model, days, dates = predictor.model, len(series), tuple(series.dates)
    inference = inference_at(optimum, settings)
    ranges = held_ranges(inference)
    draws, failed = joint_draws(inference, ranges)
    history = predictor.history(optimum.theta[None], [optimum.problem.held])
    earlier = _unmodelled(form.totals, solve(history.plant(0, model, days)).all_totals)
    history = _with_earlier(history, earlier)
    draws = _with_earlier(_shortened(draws, optimum.problem.held), earlier)
    intervals = find_intervals(inference, ranges)

    smooth = solve(history.plant(0, model, days)).totals
    dumps = unexplained(form.batches[:, :3], form.totals[:, :3], smooth)
    fitted = history.plant(0, model, days, dumps)
    rts, infected = _hidden_curves((history, draws), model, days)
    history, draws = with_late_reports((history, draws), series, optimum.unknowns, fitted)
    path = solve(history.plant(0, model, days, dumps))
    is_fitted = np.isin(range(len(predictor.counts)), predictor.spans.column)
    errors = total_errors(path, series, predictor.counts, is_fitted)
    is_stated = "lambda2" in {*settings.fix, *settings.ranges}
    index = indices.action or indices.policy
    others = {name: np.asarray(series.totals_of(name)) for name in path.others}
    observed = series.confirmed, series.recovered, series.deaths, series.active
    confirmed, recovered, deaths = np.ascontiguousarray(path.totals.T)
    r0, initial_rt = _with_immunity(intervals.r0, intervals.parameters.get(IMMUNE), disease)
    fit = Fit(
        model=model.name,
        name=series.name,
        title=series.title,
        population=predictor.population,
        parameters=intervals.parameters,
        bounds=intervals.bounds,
        r0=r0,
        assumptions=(*assumptions_of(series, settings, optimum, disease), *indices.assumptions),
        warnings=(),
        version=__version__,
        source=series.source,
        action_source=index.source if index else None,
        settings=settings,
        measures=series.measures,
        repairs=series.repairs,
        dumps=dumps,
        diagnostics=_diagnose(inference, intervals, errors),
        observed=Totals(dates, *observed, others),
        fitted=Totals(dates, confirmed, recovered, deaths, others=path.others),
        rt=_band(rts, level),
        history=history,
        draws=draws,
        policy_scale=_policy_scale(fitted, history.action.shape, indices),
        mobility_source=indices.mobility.source if indices.mobility else None,
        own_model=model.name.definition if isinstance(model.name, OwnName) else None,
        priors=_priors(optimum),
        initial_rt=initial_rt,
        has_action_evidence=indices.has_action_evidence,
        has_death_toll=bool(is_fitted[2] or disease or is_stated),
        exceeds_immunity=form.fatality is not None and form.fatality.exceeds_immunity,
        vaccination_source=indices.doses.source if indices.doses else None,
        slowest_release=_slowest_release(optimum, settings),
    )
    warnings = [*warnings_of(fit, given, series, optimum), *indices.warnings]
    if failed > _MOST_FAILED_DRAWS * settings.draws:
        warnings.append(f"{failed} of {settings.draws} draws did not converge, so bands are rough.")
    if form.fatality is None:
        return replace(fit, warnings=(*warnings, *implausibility(fit)))
    infections = _band(infected, level)
    curves = [own.reporting.share for own in (history, draws) if own.reporting and is_fitted[0]]
    shares = [curve.log_linear(row, days) for curve in curves for row in range(len(curve.values))]
    return replace(
        fit,
        warnings=tuple(warnings),
        disease=disease,
        surveys=tuple(_survey_check(each, series, infections) for each in form.fatality.implied),
        infections=infections,
        reporting_share=_band(np.array(shares or [np.full(days, np.nan)]), level),
    )
