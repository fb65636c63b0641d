"""The tables of ``binmix fit`` that set the classes against more than their own covariates."""

import warnings
from collections.abc import Iterator

import pandas as pd

from ..numerics.arrays import Progress
from ..numerics.errors import DroppedRowsWarning
from ..numerics.estimators.formula_mixture import FormulaMixture
from ..numerics.estimators.formula_model import item_factor, observations_of, usable_rows
from ..numerics.estimators.reports import goodness_of
from ..numerics.inference.summary import Summary, table_lines
from ..numerics.inference.text_tables import Section, format_figure, grid_lines
from ..numerics.io.json_io import plain
from ..numerics.model.structure import MEMBERSHIP, describe_class
from .fit_tables import Report, records, titled

_PRINTED_PAIRS = 10
_TEST_COLUMNS = ["units", "statistic", "df", "p_value"]


def distal_report(model: FormulaMixture, data: pd.DataFrame, names: list[str]) -> Report:
    # An outcome may stand in a row that the fit dropped, and the fit has warned of those.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* dropped for ", DroppedRowsWarning)
        table = model.distal_outcomes(data, names)
    note = (
        "Each class's mean or proportion, corrected for misclassification by the three-step BCH "
        "method."
    )
    is_share = table["level"] != ""
    if ((table["estimate"][is_share] - 0.5).abs() > 0.5).any():
        note += " The correction can take a proportion near 0 or 1 past it."
    return Report("distal", records(table), titled("Distal outcomes", _distal_lines(table), note))


def _distal_lines(table: pd.DataFrame) -> Iterator[str]:
    for name, rows in table.groupby(level="outcome", sort=False):
        places = zip(rows["level"], rows.index.get_level_values("component"), strict=True)
        labels = [
            (f"{name} = {level}" if level else name, describe_class(k)) for level, k in places
        ]
        figures = rows.drop(columns=["level", *_TEST_COLUMNS])
        index = pd.MultiIndex.from_tuples(labels, names=["component", "term"])
        yield from table_lines(figures.set_axis(index), heading=str)
        units, statistic, df, p_value = rows[_TEST_COLUMNS].iloc[0]
        if pd.notna(statistic):
            test = f"χ² = {statistic:.2f} on {df:g} df, p "
            test += "< 0.001" if p_value < 0.001 else f"= {p_value:.3f}"
            yield f"  Equal in all classes: {test}; {units:,.10g} units"


def goodness_report(
    model: FormulaMixture, data: pd.DataFrame, n_resamples: int | None, progress: Progress
) -> Report:
    rows = usable_rows(model, data, [])
    observed = observations_of(model, rows)
    items = item_factor(model, rows, observed)
    tests, pairs, doubt = goodness_of(
        model, observed, items[1] if items else None, n_resamples, None, progress
    )
    g2, x2 = tests.to_dict("records")
    document = {"g2": g2.pop("statistic"), "x2": x2["statistic"], **g2}
    document |= {f"x2_{key}": x2[key] for key in ("p_value", "bootstrap_p_value")}
    document["bivariate_residuals"] = None if pairs is None else records(pairs)

    cells = [
        [name, format_figure(value, 4, 12), format_figure(df, 0, 12), *map(format_figure, p_values)]
        for name, (value, df, *p_values, _) in zip(["G²", "X²"], tests.to_numpy(), strict=True)
    ]
    lines = [*grid_lines(Section(["", "statistic", "df", "p-value", "bootstrap p"], cells))]
    notes = [f"There is no p-value from the chi-squared law, since {doubt}."] * bool(doubt)
    if g2["n_resamples"]:
        notes.append(f"The bootstrap fitted {g2['n_resamples']:,} data sets drawn from the model.")
    if pairs is not None:
        cells = [
            [*names, format_figure(residual, 2), format_figure(p_value)]
            for names, residual, p_value in pairs.nlargest(_PRINTED_PAIRS, "residual").itertuples()
        ]
        lines += grid_lines(Section(["item", "item", "bivariate residual", "bootstrap p"], cells))
        notes.append(
            f"These are the largest of {len(pairs):,} residuals, so expect about "
            f"{len(pairs) / 20:.2g} of them to have a p-value below 0.05 by chance."
        )
    return Report(
        "goodness_of_fit", plain(document), titled("Goodness of fit", lines, " ".join(notes))
    )


def membership_report(summary: Summary, reference: int | str) -> Report:
    """For JSON, whose saved model gives the log-odds against component 1."""
    table = summary.table[summary.table.index.get_level_values("term").str.startswith(MEMBERSHIP)]
    return Report("membership_log_odds", records(table.assign(reference=reference)), "")
