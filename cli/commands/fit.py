"""``binmix fit``: fit a mixture to a data file."""

import contextlib
import math
import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    ComponentsOption,
    DataFileArgument,
    DecimalOption,
    EncodingOption,
    FormulaOption,
    GroupsOption,
    ItemsOption,
    KeepCaseOption,
    LinkOption,
    MembershipOption,
    MissingOption,
    OneClassOption,
    OnlyOption,
    SamplingWeightsOption,
    SharedOption,
    SheetOption,
    SkipRowsOption,
    SuccessOption,
    TrialsOption,
    WeightsOption,
    ZeroClassOption,
    table_request,
)
from ..output import print_json, progress, report_note, reported_warnings

_search = partial(typer.Option, rich_help_panel="Estimation")
_table = partial(typer.Option, rich_help_panel="Further tables")


class Shown(StrEnum):
    PROBABILITIES = "probabilities"
    ODDS_RATIOS = "odds-ratios"
    MARGINAL_EFFECTS = "marginal-effects"
    CLASSIFICATION = "classification"
    HAZARD_RATIOS = "hazard-ratios"
    SHARES = "shares"
    FIT = "fit"
    LINKS = "links"


EXAMPLE = """\
binmix fit examples/betablocker.csv --formula "Deaths ~ Treatment" \\
  --trials Total --groups Center -k 1:4 --show odds-ratios
binmix fit examples/symptoms.csv --items fatigue..nausea --membership age \\
  -k 1:4 --show shares --show fit --distal sick_days"""


def command(
    file: DataFileArgument,
    formula: FormulaOption = None,
    components: ComponentsOption = "2",
    link: LinkOption = "logit",
    shared: SharedOption = None,
    only: OnlyOption = None,
    membership: MembershipOption = None,
    zero_class: ZeroClassOption = False,
    one_class: OneClassOption = False,
    items: ItemsOption = None,
    groups: GroupsOption = None,
    trials: TrialsOption = None,
    weights: WeightsOption = None,
    sampling_weights: SamplingWeightsOption = None,
    success: SuccessOption = None,
    keep_case: KeepCaseOption = False,
    method: Annotated[
        str, _search(metavar="M", help="ml (maximum likelihood), glsmm or lsmm.")
    ] = "ml",
    starts: Annotated[
        int | None,
        _search(min=1, metavar="N", help="Starts to try. [default: until several agree]"),
    ] = None,
    max_iter: Annotated[
        int, _search(min=1, metavar="N", help="The most iterations of each climb to a maximum.")
    ] = 200,
    penalty: Annotated[
        str,
        _search(
            metavar="P", help="Shrinks coefficients; auto chooses how much, and stops separation."
        ),
    ] = "0",
    robust: Annotated[bool, _search("--robust", help="Sandwich standard errors.")] = False,
    seed: Annotated[int, _search(min=0, metavar="S", help="Seeds the starts and resamples.")] = 0,
    show: Annotated[
        list[Shown] | None,
        _table(
            metavar="TABLE",
            help=f"Add one of: {', '.join(Shown)}. May be repeated.",
        ),
    ] = None,
    distal: Annotated[
        list[str] | None,
        _table(
            metavar="COL", help="Add each class's mean of this outside variable. May be repeated."
        ),
    ] = None,
    reference_class: Annotated[
        str,
        _table(metavar="N", help="The class that the membership terms compare the others with."),
    ] = "1",
    resamples: Annotated[
        int | None,
        _table(
            min=0, metavar="N", help="For --show fit.", show_default="199 if the table is sparse"
        ),
    ] = None,
    test_k: Annotated[
        int | None,
        _table(min=1, metavar="N", help="Test each K against the next, with N resamples."),
    ] = None,
    jobs: Annotated[
        int | None,
        _table(min=1, metavar="J", help="Processes for --test-k. [default: all cores]"),
    ] = None,
    truth: Annotated[
        Path | None,
        _table(
            metavar="PARAMS.json", help="Show these parameters, or a saved model, beside the fit."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Save the model, for predict.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the fit over the data: png, svg or pdf."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the saved model instead of the summary.")
    ] = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
    skip_rows: SkipRowsOption = None,
) -> None:
    """Fit a mixture of binary regressions to a data file."""
    from ...numerics.estimators.formula_mixture import FormulaMixture
    from ...numerics.estimators.formula_model import texts_of
    from ...numerics.estimators.goodness import check_goodness
    from ...numerics.estimators.k_test import check_testable
    from ...numerics.estimators.saving import printed_document, save_model
    from ...numerics.inference.ratios import check_hazards
    from ...numerics.kernels import load_kernels
    from ..class_tables import distal_report, goodness_report, membership_report
    from ..destinations import check_destinations
    from ..fit_tables import k_test_report, wanted_reports
    from ..model_input import (
        category_columns,
        formula_or_default,
        parse_only,
        parse_sizes,
        read_model_columns,
        without_outcomes,
    )
    from ..pictures import check_plot_format
    from ..tables.reading import about
    from ..truth import compare_with_truth, read_truth

    check_destinations([out, plot], [file, truth])
    check_plot_format(plot)
    sizes, shrinkage = parse_sizes(components), _penalty(penalty)
    if weights is not None and sampling_weights is not None:
        raise ValueError("give either --weights, which count repeats, or --sampling-weights")
    of_likelihood = {"groups": groups, "trials": trials, "starts": starts, "penalty": shrinkage}
    of_likelihood |= {"items": items, "test-k": test_k, "sampling-weights": sampling_weights}
    of_structure = {
        "shared": shared,
        "only": only,
        "zero-class": zero_class,
        "one-class": one_class,
    }
    _check_method(
        method, {**of_likelihood, "robust": robust, **of_structure, "membership": membership}
    )
    if test_k is not None:
        check_testable(method, sampling_weights is not None)
    load_kernels(link)
    shown, reference = show or [], _reference(reference_class, membership)
    if Shown.HAZARD_RATIOS in shown:
        check_hazards(link)
    if Shown.FIT in shown:
        check_goodness(method, sampling_weights is not None)
    elif resamples is not None:
        raise ValueError("--resamples belongs to --show fit; those of --test-k follow that option")
    true = None if truth is None else read_truth(truth, sizes)
    model = FormulaMixture(
        formula_or_default(formula, items),
        sizes,
        items=items,
        groups=groups,
        trials=trials,
        sample_weight=weights if sampling_weights is None else sampling_weights,
        weight_type="frequency" if sampling_weights is None else "sampling",
        success=success,
        keep_case=keep_case,
        shared=shared,
        only=parse_only(only or []),
        membership=membership,
        zero_class=zero_class,
        one_class=one_class,
        link=link,
        method=method,
        n_starts=starts,
        max_iter=max_iter,
        penalty=shrinkage,
        covariance="robust" if robust else "observed",
        random_state=seed,
    )
    texts = texts_of(model)
    reading = encoding, decimal, sheet, missing, skip_rows
    request = table_request(
        [*texts.named_columns, *(distal or [])], groups, *reading, category_columns(texts, trials)
    )

    # The summary ends with the warnings, and a terminal need not show them twice.
    with about(file), reported_warnings(quiet=sys.stdout.isatty() and not as_json):
        data = read_model_columns(file, texts, request, distal or [])
        with progress() as report:
            model.fit(without_outcomes(data, texts, distal or []), progress=report)

    comparison = None if true is None else compare_with_truth(model, true)
    if out is not None:
        save_model(model, out)
        report_note(f"Saved the model to {out}.")
    summary = model.summary(reference_class=reference)
    if plot is not None:
        from ..fit_plot import save_plot

        save_plot(model, data, plot, comparison.truth if comparison else None, reference)
        report_note(f"Drew the fit in {plot}.")
    with about(file), reported_warnings():
        reports = wanted_reports(model, data, shown, reference)
        if distal:
            reports.append(distal_report(model, data, distal))
        if Shown.FIT in shown:
            with progress() as report:
                reports.append(goodness_report(model, data, resamples, report))
        if test_k is not None:
            with progress() as report:
                reports.append(k_test_report(model, data, test_k, jobs, report))
    reports += [comparison.report()] if comparison else []
    if as_json:
        reports += [membership_report(summary, reference)] * (reference != 1)
        print_json(printed_document(model) | {each.key: each.document for each in reports})
    else:
        print(summary, *(each.text for each in reports), sep="\n\n")


def _reference(text: str, membership: str | None) -> int | str:
    reference = int(text) if text.isdecimal() else text
    if reference in (0, "") or not (text.isdecimal() or text in ("zero", "one")):
        raise ValueError(f"--reference-class must be a number from 1, zero or one; got {text!r}")
    if reference != 1 and membership is None:
        raise ValueError("--reference-class concerns the terms of --membership, and there are none")
    return reference


def _penalty(text: str) -> float | str:
    if text == "auto":
        return text
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise ValueError(f"--penalty must be auto, or a number that is not negative; got {text!r}")


def _check_method(method: str, flags_of_ml: dict[str, object]) -> None:
    from ...numerics.estimators.methods import METHODS

    if method not in METHODS:
        raise ValueError(f"--method must be one of {', '.join(METHODS)}; got {method!r}")
    given = [f"--{flag}" for flag, value in flags_of_ml.items() if value]
    if method != "ml" and given:
        raise ValueError(f"with {' and '.join(given)} you need --method ml")
