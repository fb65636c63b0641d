"""The tables that ``binmix fit`` adds to its summary, as text and as JSON."""

import textwrap
from collections.abc import Callable, Collection, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics.arrays import Floats, Progress
from ..numerics.errors import BoundaryWarning
from ..numerics.estimators.array_model import fit_of
from ..numerics.estimators.formula_mixture import FormulaMixture
from ..numerics.estimators.formula_model import (
    item_factor,
    unit_covariates,
    usable_rows,
    variables_and_responses,
)
from ..numerics.inference.covariates import Covariates, Variable
from ..numerics.inference.effects import level_name
from ..numerics.inference.probabilities import curve_table, mean_table
from ..numerics.inference.shares import share_table
from ..numerics.inference.summary import classification_section, table_lines
from ..numerics.inference.text_tables import WIDTH, Section, as_text, format_figure, grid_lines
from ..numerics.io.json_io import plain
from ..numerics.kernels import load_kernels
from ..numerics.model.structure import describe_class

# Where a numeric variable's curve is printed.
_QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
# The search stops short of a boundary by far less than this.
_VANISHED = 1e-6
# Starting a worker process takes about as long as this many resamples of a small data set.
_FEWEST_RESAMPLES_FOR_WORKERS = 50
_SMALL_DATA_ROWS = 1000


class Report(NamedTuple):
    """A table as the value of a JSON ``key``, and as text."""

    key: str
    document: Any
    text: str


def titled(title: str, lines: Iterable[str], note: str = "") -> str:
    return as_text([title.center(WIDTH).rstrip(), *lines, "-" * WIDTH, *textwrap.wrap(note, WIDTH)])


def wanted_reports(
    model: FormulaMixture, data: pd.DataFrame, asked: Collection[str], reference: int | str
) -> list[Report]:
    makers: dict[str, Callable[[FormulaMixture, pd.DataFrame], Report]] = {
        "probabilities": _probabilities,
        "odds-ratios": partial(_odds_ratios, reference=reference),
        "hazard-ratios": _hazard_ratios,
        "marginal-effects": _marginal_effects,
        "classification": _classification,
        "shares": _shares,
        "links": _links,
    }
    if any(isinstance(warning, BoundaryWarning) for warning in model.warnings_):
        asked = [*asked, "probabilities"]  # the coefficients of such a fit cannot be read
    rows = usable_rows(model, data, []) if asked else data
    reports = [make(model, rows) for name, make in makers.items() if name in asked]
    if "shares" in asked and model.membership_features_:
        reports.append(_share_effects(model, rows))
    return reports


def k_test_report(
    model: FormulaMixture,
    data: pd.DataFrame,
    n_resamples: int,
    jobs: int | None,
    progress: Progress,
) -> Report:
    is_quick = n_resamples < _FEWEST_RESAMPLES_FOR_WORKERS and len(data) < _SMALL_DATA_ROWS
    n_jobs = jobs or (1 if is_quick else -1)
    tests = model.test_k(
        usable_rows(model, data, []), n_resamples=n_resamples, n_jobs=n_jobs, progress=progress
    )
    rows = [
        [str(null), str(alternative), f"{statistic:.4f}", format_figure(p_value), *remark]
        for null, alternative, statistic, p_value, *remark in tests.itertuples(False, None)
    ]
    heading = ["null K", "alternative K", "statistic", "p-value", *[""] * ("remark" in tests)]
    lines = grid_lines(Section(heading, rows))
    note = (
        f"Each test drew {n_resamples:,} data sets from its null model, so no p-value can be "
        f"below 1/{n_resamples + 1:,}. A small one favours the alternative."
    )
    if (tests["p_value"] <= 0.05).all():
        note += (
            " Every test rejects at 5%, so the best K is at the edge of the range, and a larger "
            "one may fit better still."
        )
    text = titled("Bootstrap likelihood-ratio tests", lines, note)
    return Report("k_tests", plain(tests.to_dict("records")), text)


def _probabilities(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    fit, (covariates, observed) = fit_of(model), variables_and_responses(model, rows)
    curves, items = [], item_factor(model, rows, observed)
    for variable in filter(lambda variable: variable.in_response, covariates.variables):
        is_item = items is not None and variable.name == items[0]
        at = items[1].names if items and is_item else _printed_values(covariates, variable)
        curves.append(curve_table(fit, covariates, variable.name, at, 0.05))
    table = pd.concat(curves) if curves else mean_table(fit, covariates, 0.05)
    note = "Each is a mean over the rows' other covariates." * (
        covariates.frame.shape[1] > bool(curves)
    )
    text = titled("Probabilities of success", _curve_lines(table), note)
    return Report("probabilities", records(table), text)


def _shares(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    fit, units = fit_of(model), unit_covariates(model, rows)
    curves = [
        share_table(fit, units, each.name, _printed_values(units, each), 0.05)
        for each in units.variables
    ]
    table = pd.concat(curves) if curves else share_table(fit, units, None, None, 0.05)
    note = "Each is a mean over the units' other covariates." * (len(curves) > 1)
    return Report(
        "shares", records(table), titled("Shares of the classes", _curve_lines(table), note)
    )


def _share_effects(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    table = model.share_effects(rows)
    note = "Mean changes in a class's share: for one unit of a number, or between levels."
    text = titled("Average effects on the shares", table_lines(_with_limits(table)), note)
    return Report("share_effects", records(table), text)


def _printed_values(covariates: Covariates, variable: Variable) -> Floats | None:
    is_number = variable.levels is None
    return np.unique(covariates.quantiles(variable, _QUANTILES)) if is_number else None


def _curve_lines(table: pd.DataFrame) -> Iterable[str]:
    terms = [
        (component, " = ".join(filter(None, map(level_name, place))))
        for component, *place in table.index
    ]
    shown = table.set_axis(pd.MultiIndex.from_tuples(terms, names=["component", "term"]))
    return table_lines(_with_limits(shown))


def _odds_ratios(model: FormulaMixture, rows: pd.DataFrame, reference: int | str) -> Report:
    is_logit = load_kernels(fit_of(model).link).built_in == "logit"
    table = model.odds_ratios(None if is_logit else rows, reference_class=reference)
    notes = [
        "With this link the odds ratio of a success varies from row to row. Each is pooled over "
        "the rows as Mantel and Haenszel's is, so that those near 0 or 1 count for little."
    ] * (not is_logit)
    if model.membership_features_:
        notes.append(f"Those of membership are against {describe_class(reference)}.")
    return _ratio_report("odds_ratios", table, notes)


def _hazard_ratios(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    return _ratio_report("hazard_ratios", model.hazard_ratios(), [])


def _ratio_report(key: str, table: pd.DataFrame, notes: list[str]) -> Report:
    if table["lower"].count() < table["estimate"].count():
        notes.append("A ratio without an interval may be far off: see the warnings.")
    text = titled(key.replace("_", " ").capitalize(), table_lines(table), " ".join(notes))
    return Report(key, records(table), text)


def _marginal_effects(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    table = model.marginal_effects(rows)
    note = (
        "Mean changes in the probability of success: for one unit of a number, or between levels."
    )
    text = titled("Average marginal effects", table_lines(_with_limits(table)), note)
    return Report("marginal_effects", records(table), text)


def _classification(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    table = model.classification_table(rows)
    criteria = model.compare_k(rows).loc[model.n_components_, ["sabic", "icl", "entropy"]]
    sabic, icl, entropy = criteria
    note = f"Entropy {format_figure(entropy, 3)}, ICL {icl:.2f}, saBIC {sabic:.2f}."
    document = {
        **criteria.to_dict(),
        "units": table["units"].to_numpy(),
        "mean_posteriors": table.drop(columns="units").to_numpy(),
    }
    text = titled("Classification", grid_lines(classification_section(table)), note)
    return Report("classification", plain(document), text)


def _links(model: FormulaMixture, rows: pd.DataFrame) -> Report:
    table = model.compare_links(rows)
    lines = [
        [
            name,
            f"{value:.4f}",
            f"{round(count, 1):g}",
            f"{aic:.2f}",
            f"{bic:.2f}",
            format_figure(gap, 3),
            *remark,
        ]
        for name, value, count, aic, bic, gap, *remark in table.itertuples(name=None)
    ]
    heading = ["link", "log-lik.", "parameters", "AIC", "BIC", "gap", *[""] * ("remark" in table)]
    note = (
        f"Each is a fit of K = {model.n_components_}. The gap is the largest difference from the "
        "estimated link over the data, once location and scale are matched."
    )
    return Report(
        "links", records(table), titled("Links", grid_lines(Section(heading, lines)), note)
    )


def _with_limits(table: pd.DataFrame) -> pd.DataFrame:
    """Shows as 0 what is on its way there, and whose digits say only where the search stopped."""
    is_limit = table["std_err"].isna() & (table["estimate"].abs() < _VANISHED)
    return table.assign(estimate=table["estimate"].mask(is_limit, 0.0))


def records(table: pd.DataFrame) -> Any:
    """For JSON, an object for each row."""
    return plain(table.reset_index().to_dict("records"))
