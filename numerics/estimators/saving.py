"""Fitted estimators as files. Loading runs no code from the file."""

import copy
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from ..errors import InputError
from ..formula.coding import Coding, Factor, Feature
from ..formula.design import Design
from ..formula.expressions import column_expression, parse_expression
from ..formula.names import label_of
from ..formula.response import Response
from ..formula.syntax import parse_formula
from ..io.files import PathLike, write_text
from ..io.json_io import Fields, plain, read_document, warn_of_unknown_keys
from ..saved.migrations import NEWEST_MODEL_FORMAT, in_oldest_format, upgraded
from ..saved.storage import fit_document, restore_fit, restore_settings, selection_document
from ..saved.stored_design import design_document, restore_design
from .array_model import ArrayModel, fit_of, settings_of, with_fit
from .formula_mixture import FormulaMixture, with_design
from .formula_model import design_of, shared_texts
from .methods import checked_method

if TYPE_CHECKING:
    from .estimator import BinaryMixture

Model: TypeAlias = "BinaryMixture | FormulaMixture"

# Written for readers, and derived again or of no use on loading. ``binmix fit --json`` adds the
# second line.
_REPORTED_KEYS = (
    *("n_components", "n_parameters", "weights_se", "coef_se", "intercept_se", "aic", "bic"),
    *("truth", "k_tests", "probabilities", "odds_ratios", "marginal_effects", "classification"),
    *(
        "hazard_ratios",
        "shares",
        "share_effects",
        "distal",
        "goodness_of_fit",
        "membership_log_odds",
    ),
)


def save_model(model: Model, path: PathLike) -> None:
    """Write a fitted model as JSON. A failure leaves an existing file as it was.

    Parameters
    ----------
    model : BinaryMixture or FormulaMixture
        A fitted model. A plain one without sampling weights is written in format 1, which every
        release opens.
    path : str or path-like
        The file to write.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from binmix.numerics import BinaryMixture, load_model, save_model
    >>> model = BinaryMixture(1).fit([[0], [1], [2], [3]], [0, 1, 0, 1])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, pathlib.Path(folder, "model.json"))
    ...     load_model(pathlib.Path(folder, "model.json")).parameters_ == model.parameters_
    True
    """
    text = json.dumps(model_document(model), indent=2, allow_nan=False)
    write_text(path, text + "\n")


def load_model(path: PathLike) -> Model:
    """Read what `save_model` or ``binmix fit`` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The file to read. Nothing in it is run as code.

    Returns
    -------
    BinaryMixture or FormulaMixture
        Fitted, and of the class that was saved.

    Raises
    ------
    InputError
        If the file is damaged or in a newer format.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from binmix.numerics import BinaryMixture, load_model, save_model
    >>> with TemporaryDirectory() as folder:
    ...     save_model(BinaryMixture(1).fit([[0], [1]], [5, 15], trials=20), f"{folder}/fit.json")
    ...     model = load_model(f"{folder}/fit.json")
    >>> model.predict_proba([[1]]).round(2)
    array([[0.25, 0.75]])
    """
    document = read_document(path, newest=NEWEST_MODEL_FORMAT)
    if "format_version" not in document or not {"features", "estimation"} & set(document):
        raise InputError(f"{path} is not a saved model; write one with binmix fit --out")
    try:
        fields = Fields(upgraded(document))
        model = _restore_model(fields)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    fields.skip("format_version", *_REPORTED_KEYS)
    if (unknown := fields.unread()) and document["format_version"] > 1:
        raise InputError(
            f"{path} has keys that this binmix does not know, which may be part of the model: "
            f"{', '.join(unknown)}; remove them, or upgrade binmix"
        )
    warn_of_unknown_keys(path, unknown)
    return model


def model_document(model: Model) -> dict[str, Any]:
    if not isinstance(model, ArrayModel | FormulaMixture):
        raise InputError(f"only a BinaryMixture or FormulaMixture can be saved, not {model!r}")
    fit = fit_of(model)
    if not all(isinstance(label, str | int | float) for label in plain(fit.classes)):
        raise InputError(f"only text, numbers and booleans can be saved as labels: {fit.classes}")
    document = fit_document(fit, settings_of(model))
    if isinstance(model, FormulaMixture):
        settings = model.get_params() | {"shared": shared_texts(model)}
        design = plain(design_document(design_of(model), settings))
        document |= {"formula": model.formula, "design": design}
    return in_oldest_format(document)


def printed_document(model: Model) -> dict[str, Any]:
    """The same, but every K says whether it is identified, which a file in format 2 cannot."""
    return model_document(model) | {"selection": plain(selection_document(fit_of(model)))}


def _restore_model(fields: Fields) -> Model:
    fit = restore_fit(fields)
    settings = restore_settings(fields.part("settings"), fit)
    checked_method(settings)
    if fields.get("formula", str, None) is None and fields.get("design", dict, None) is None:
        from .estimator import BinaryMixture

        return with_fit(BinaryMixture(**settings), fit)
    text = fields.get("formula", str)
    design, own = restore_design(text, fields.part("design"), fit)
    estimator = with_fit(ArrayModel(**settings), fit)
    return with_design(FormulaMixture(text, **settings | own), estimator, design)


def as_formula_model(estimator: ArrayModel) -> FormulaMixture:
    """A model fitted to arrays, for data frames with its features, a response called y and, if it
    has an offset, a column called offset."""
    fit = fit_of(estimator)
    fit = replace(fit, feature_names=fit.features, membership_names=fit.membership_features)
    failure, success = map(label_of, fit.classes)
    response = Response(parse_formula("y ~ ."), None, (failure, success))
    design = Design(
        _as_they_stand(fit.features),
        response,
        offsets=[Factor(parse_expression("offset(offset)"))] * fit.structure.has_offset,
        membership=_as_they_stand(fit.membership_features),
    )
    named = with_fit(copy.copy(estimator), fit)
    return with_design(FormulaMixture(response.formula.text), named, design)


def _as_they_stand(names: Sequence[str]) -> Coding:
    return Coding(
        [Factor(column_expression(name)) for name in names],
        [Feature(name, [(index, 0)]) for index, name in enumerate(names)],
    )
