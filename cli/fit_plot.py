"""The picture of a fit: probabilities over the data, coefficients, and memberships."""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..numerics.arrays import Floats
from ..numerics.data.observations import Observations
from ..numerics.estimators.array_model import fit_of
from ..numerics.estimators.formula_mixture import FormulaMixture
from ..numerics.estimators.formula_model import (
    unit_covariates,
    usable_rows,
    variables_and_responses,
)
from ..numerics.inference.link_plot import draw_link
from ..numerics.inference.plot import (
    STYLE,
    add_legend,
    class_legend,
    class_style,
    default_panels,
    draw_probabilities,
    draw_shares,
    panels_height,
    share_panels,
)
from ..numerics.inference.summary import label_parameters
from ..numerics.kernels import load_kernels
from ..numerics.likelihood.fitting import unit_memberships
from ..numerics.model.structure import INTERCEPT, SHARED, WEIGHT
from .pictures import save_figure

_MAX_TERMS = 60
_MAX_BARS = 600
_SMALL_TEXT = {"va": "center", "fontsize": 8}


def save_plot(
    model: FormulaMixture,
    data: pd.DataFrame,
    path: Path,
    truth: Floats | None,
    reference: int | str,
) -> None:
    """``truth`` follows ``Mixture.to_vector``."""
    fit = fit_of(model)
    n_terms = min(len(model.features_) + 1 + fit.structure.n_log_odds, _MAX_TERMS)
    height = 1.2 + max(2.2, n_terms * (0.14 + 0.09 * min(model.n_components_, 6)))
    # The fit has reported on the data already, and a missing glyph is plain to see.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        covariates, observed = variables_and_responses(model, data)
        units = unit_covariates(model, usable_rows(model, data, []))
        variables, of_shares = default_panels(covariates), share_panels(units)
        heights = [panels_height(len(each)) for each in (variables, of_shares) if each]
        heights = [panels_height(1)] * bool(fit.estimate.link_fit) + heights + [height]
        figure = Figure(figsize=(11, 1.2 + sum(heights)), layout="constrained")
        parts: Any = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)
        if fit.estimate.link_fit:
            draw_link(parts[0, 0], fit, 0.05)
        if variables:
            draw_probabilities(
                parts[-2 - bool(of_shares), 0], fit, covariates, observed, variables, 0.05
            )
        if of_shares:
            draw_shares(parts[-2, 0], fit, units, of_shares, 0.05)
        left, right = parts[-1, 0].subplots(1, 2)
        _draw_coefficients(left, model, truth, 1 if truth is not None else reference)
        _draw_memberships(right, model, observed.data)
        title = f"{model.formula}   ({fit.link}, K = {model.n_components_})"
        figure.suptitle(textwrap.shorten(title, 110))
        add_legend(figure, 4)
        save_figure(figure, path)


def _draw_coefficients(
    axes: Any, model: FormulaMixture, truth: Floats | None, reference: int | str
) -> None:
    fit, table = fit_of(model), model.summary(reference_class=reference).table
    if truth is not None:
        table = table.assign(truth=label_parameters(fit, truth)[0].to_numpy())
    table = table[table.index.get_level_values("term") != WEIGHT]
    present = dict.fromkeys(table.index.get_level_values("term"))
    every_term = [term for term in (INTERCEPT, *model.features_) if term in present] + [*present]
    terms = list(dict.fromkeys(every_term))[:_MAX_TERMS]
    table = table[table.index.isin(terms, level="term")]
    table = table.assign(y=[float(terms.index(term)) for _, term in table.index])
    low, high = _limits(table)
    by_class = dict(list(table.groupby(level="component", sort=False)))
    size = len(model.weights_)
    for k, name in enumerate(fit.structure.class_labels):
        shift = (k - (size - 1) / 2) * min(0.2, 0.7 / size)
        style, label = class_style(k), class_legend(fit, k)
        rows = by_class.get(name, table[:0])
        _draw_estimates(axes, rows.assign(y=rows["y"] + shift), *style, label, (low, high))
    if SHARED in by_class:
        _draw_estimates(axes, by_class[SHARED], "black", "X", "shared", (low, high))
    if truth is not None:
        axes.plot([], [], "k|", markersize=9, label="truth")
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    for row in range(0, len(terms), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.96", zorder=-1)
    axes.set_yticks(range(len(terms)), [textwrap.fill(term, 32, max_lines=2) for term in terms])
    shown = f" (first {_MAX_TERMS})" if len(present) > _MAX_TERMS else ""
    hollow = "; hollow: no standard error" if table["std_err"].isna().any() else ""
    axes.set(xlim=(low, high), ylim=(len(terms) - 0.5, -0.5), title=f"Coefficients{shown}")
    axes.set_xlabel(f"estimate and 95% interval{hollow}")


def _draw_estimates(
    axes: Any, rows: pd.DataFrame, colour: str, marker: str, label: str, limits: tuple[float, float]
) -> None:
    x, y, sure = rows["estimate"].to_numpy(), rows["y"].to_numpy(), rows["std_err"].notna()
    axes.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=1.6)
    axes.plot(x[sure], y[sure], marker, color=colour, markersize=5, label=label)
    axes.plot(x[~sure], y[~sure], marker, color=colour, markersize=5, markerfacecolor="white")
    for value, level in zip(x, y, strict=True):
        if value < limits[0]:
            axes.text(limits[0], level, f"◂ {value:.3g}", color=colour, ha="left", **_SMALL_TEXT)
        elif value > limits[1]:
            axes.text(limits[1], level, f"{value:.3g} ▸", color=colour, ha="right", **_SMALL_TEXT)
    if "truth" in rows:
        axes.plot(rows["truth"], y, "k|", markersize=9)


def _limits(table: pd.DataFrame) -> tuple[float, float]:
    """A range for the well-determined values, so that one runaway does not squash the rest."""
    width = table["upper"] - table["lower"]
    tame = table[width <= 30 * width.median()]
    values = tame[["lower", "upper"]] if len(tame) else table["estimate"]
    shown = np.concatenate([[0], values.to_numpy().ravel(), table.get("truth", [])])
    shown = shown[np.isfinite(shown)]
    margin = 0.08 * np.ptp(shown) or 1
    return shown.min() - margin, shown.max() + margin


def _draw_memberships(axes: Any, model: FormulaMixture, data: Observations) -> None:
    fit = fit_of(model)
    shares = unit_memberships(data, load_kernels(fit.link), fit.estimate.mixture)
    unit = "rows" if model.groups is None else f"groups ({model.groups})"
    shares = shares[np.lexsort((-shares.max(axis=1), shares.argmax(axis=1)))]
    edges = np.append(np.arange(0, len(shares), math.ceil(len(shares) / _MAX_BARS)), len(shares))
    tops = np.cumsum(np.add.reduceat(shares, edges[:-1]) / np.diff(edges)[:, None], axis=1)
    for k in reversed(range(shares.shape[1])):
        axes.stairs(tops[:, k], edges, fill=True, color=class_style(k)[0], linewidth=0)
    if len(shares) <= 60:
        axes.vlines(edges, 0, 1, color="white", linewidth=0.8)
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.set(
        xlim=(0, len(shares)), ylim=(0, 1), title="Memberships", ylabel="posterior probability"
    )
    axes.set_xlabel(f"{len(shares):,} {unit}, by likeliest component")
