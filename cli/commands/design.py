"""``binmix design``: whether a model is identified on a design, before any fit."""

from dataclasses import replace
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
from ..output import print_json, reported_warnings

EXAMPLE = """\
binmix design examples/betablocker.csv --formula "Deaths ~ Treatment" \\
  --trials Total --groups Center -k 3"""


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
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    missing: MissingOption = None,
    skip_rows: SkipRowsOption = None,
) -> None:
    """Say whether a model is identified on a file's design.

    The file needs no responses yet. Of several K, the largest is reported.
    """
    from ...numerics.estimators.formula_mixture import FormulaMixture
    from ...numerics.estimators.formula_model import texts_of
    from ...numerics.io.json_io import plain
    from ...proofs_check.ranks.design_check import check_design
    from ..model_input import (
        category_columns,
        formula_or_default,
        parse_only,
        parse_sizes,
        read_model_columns,
    )
    from ..tables.reading import about

    model = FormulaMixture(
        formula_or_default(formula, items),
        parse_sizes(components),
        items=items,
        groups=groups,
        trials=trials,
        sample_weight=weights or sampling_weights,
        weight_type="sampling",  # only a weight of zero matters here
        success=success,
        keep_case=keep_case,
        shared=shared,
        only=parse_only(only or []),
        membership=membership,
        zero_class=zero_class,
        one_class=one_class,
        link=link,
    )
    texts = texts_of(model)
    responses = [] if texts.formula.failures else texts.formula.response_columns
    reading = encoding, decimal, sheet, missing, skip_rows
    expected = [name for name in texts.named_columns if name not in responses]
    request = table_request(expected, groups, *reading, category_columns(texts, trials))
    request = replace(request, may_be_empty=items is not None)
    with about(file), reported_warnings():
        found = check_design(model, read_model_columns(file, texts, request, optional=responses))
    if not as_json:
        print(found)
        return
    labels = {
        key: [{"component": name, "term": term} for name, term in getattr(found, key)]
        for key in ("determined", "undetermined")
    }
    print_json({"format_version": 1, **plain(found), **labels})
