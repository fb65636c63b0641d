"""The methods of ``FormulaMixture`` that give a result for each row of a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Floats, Seed
from ..errors import BinmixWarning
from ..formula.coding import Coding
from ..formula.names import listed
from ..formula.rows import as_frame, is_complete
from ..formula.variables import doubts_about
from ..inference import extrapolation
from ..kernels import load_kernels
from ..likelihood.fitting import unit_memberships
from .array_model import fit_of
from .formula_model import FormulaModel, item_index, reader_of, warn_all
from .inputs import new_observations


class FormulaPredictions(FormulaModel):
    """A row that lacks a covariate keeps its place, with a missing result."""

    def design_matrix(self, data: pd.DataFrame) -> pd.DataFrame:
        """Give the columns that the formula makes of these rows.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the formula's covariates.

        Returns
        -------
        pandas.DataFrame
            The columns ``features_``; NaN where a covariate is missing.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [5, 15], "n": [20, 20], "arm": ["a", "b"]}
        >>> model = FormulaMixture("dead ~ arm", 1, trials="n").fit(data)
        >>> model.design_matrix({"arm": ["b", "a"]})
           arm[T.b]
        0       1.0
        1       0.0
        """
        data, coding, items = as_frame(data), self._design.coding, self._design.items
        X = self._by_row(data, coding.columns, coding.matrix, len(self.features_))
        index = item_index(data.index, items) if items else data.index
        return pd.DataFrame(X.reshape(len(index), X.shape[-1]), index, self.features_)

    def predict_proba(self, data: pd.DataFrame, *, given_responses: bool = False) -> Floats:
        """Give the probabilities of failure and success.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the covariates, those of the offset and of membership included.
        given_responses : bool, default=False
            Weigh the classes by `memberships`, and so by all the responses that the row's unit
            has in `data`, its own among them. To forecast a response, leave it missing. By
            default, only the covariates count.

        Returns
        -------
        ndarray of shape (n, 2)
            NaN where a covariate is missing.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [5, 15], "n": [20, 20], "arm": ["a", "b"]}
        >>> model = FormulaMixture("dead ~ arm", 1, trials="n").fit(data)
        >>> model.predict_proba({"arm": ["b"]}).round(2)
        array([[0.25, 0.75]])
        """
        design = self._design
        if given_responses:
            successes = success_given(self, data, self.memberships(data))
            return np.stack([1 - successes, successes], axis=-1)

        def compute(rows: pd.DataFrame) -> Floats:
            warn_all(
                doubts_about(fit_of(self), design, rows, extrapolation.of_mixture), stacklevel=5
            )
            return self._model._probabilities(design.arrays(rows))

        return self._by_row(data, design.covariates, compute, 2)

    def component_proba(self, data: pd.DataFrame) -> Floats:
        """Give each class's probability of success.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the formula's covariates.

        Returns
        -------
        ndarray of shape (n, n_classes)
            NaN where a covariate is missing.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [2, 3, 4, 16], "n": [20] * 4}
        >>> model = FormulaMixture("dead ~ 1", 2, trials="n", random_state=0).fit(data)
        >>> model.component_proba(data)[0].round(2)
        array([0.15, 0.8 ])
        """
        design = replace(self._design, membership=Coding([], []))

        def compute(rows: pd.DataFrame) -> Floats:
            doubts = doubts_about(fit_of(self), design, rows, extrapolation.of_components)
            warn_all(doubts, stacklevel=5)
            return self._model._chances(design.arrays(rows))

        return self._by_row(data, design.covariates, compute, len(self.weights_))

    def prior_weights(self, data: pd.DataFrame) -> Floats:
        """Give each class's probability before the response is seen.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the membership covariates. Without any, every row gets ``weights_``.

        Returns
        -------
        ndarray of shape (n, n_classes)
            NaN where a membership covariate is missing.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [2, 3, 4, 16], "n": [20] * 4}
        >>> model = FormulaMixture("dead ~ 1", 2, trials="n", random_state=0).fit(data)
        >>> model.prior_weights(data)[0].round(2)
        array([0.75, 0.25])
        """
        coding, mixture = self._design.membership, fit_of(self).estimate.mixture

        def compute(rows: pd.DataFrame) -> Floats:
            design = replace(self._design, coding=Coding([], []), offsets=[])
            warn_all(
                doubts_about(fit_of(self), design, rows, extrapolation.of_weights), stacklevel=5
            )
            columns = coding.matrix(rows) if coding.features else None
            return mixture.prior_weights(len(rows), columns)

        return self._by_row(data, coding.columns, compute, len(self.weights_), by_item=False)

    def predict(self, data: pd.DataFrame) -> NDArray[Any]:
        """Give the likelier response.

        Parameters
        ----------
        data : pandas.DataFrame
            As in `predict_proba`.

        Returns
        -------
        ndarray of shape (n,)
            Labels from ``classes_``; None where a covariate is missing.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"sick": ["no", "no", "yes", "no", "yes", "yes"], "arm": [*"aaabbb"]}
        >>> model = FormulaMixture("sick ~ arm", 1).fit(data)
        >>> model.predict({"arm": ["a", "b"]}).tolist()
        ['no', 'yes']
        """
        both = self.predict_proba(data)
        if not np.isnan(both).any():
            return np.asarray(self.classes_[both.argmax(axis=-1)])
        labels = np.array([*self.classes_, None], dtype=object)
        return np.asarray(labels[np.where(np.isnan(both[..., 0]), 2, both.argmax(axis=-1))])

    def memberships(self, data: pd.DataFrame) -> Floats:
        """Give each row's posterior probability of each class.

        It draws on the responses of the row's whole group. A row that lacks its response or a
        covariate adds nothing, so alone it gets its prior weights. One without a group stands
        alone.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the covariates and the response.

        Returns
        -------
        ndarray of shape (n, n_classes)
            NaN where no row of the group has the membership covariates.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [2, 3, 4, 16], "n": [20] * 4}
        >>> model = FormulaMixture("dead ~ 1", 2, trials="n", random_state=0).fit(data)
        >>> model.memberships(data)[:, 0].round(2)
        array([1., 1., 1., 0.])
        """
        design, reader, fit = self._design, reader_of(self), fit_of(self)
        table, diagnostics = self._table(data), list[BinmixWarning]()
        shares = np.full((len(table), len(self.weights_)), np.nan)
        groups = reader.units(table, diagnostics)
        if design.items and (absent := design.items.absent(table.columns)):
            diagnostics.append(BinmixWarning(f"the data have no item {listed(absent)}"))
        needed = reader.in_table([*design.covariates, *design.response.columns])
        known = is_complete(table, needed)
        if len(rows := reader.rows(table if known.all() else table[known])):
            diagnostics += doubts_about(fit, design, rows, extrapolation.of_posteriors)
            places = np.flatnonzero(known)[reader.places(rows)]
            successes, trials = design.response.outcomes(rows)
            arrays = design.arrays(rows)._replace(
                y=fit.classes[successes] if trials is None else successes,
                groups=None if groups is None else groups[places],
                trials=trials,
            )
            observed = new_observations(fit, arrays)
            units = np.arange(len(table)) if groups is None else pd.factorize(groups)[0]
            shares[units[places[observed.first_rows]]] = unit_memberships(
                observed.data, load_kernels(fit.link), fit.estimate.mixture
            )
            shares = shares[units]
        silent = np.isnan(shares[:, 0]) & is_complete(table, design.membership.columns)
        if silent.any():
            shares[silent] = self.prior_weights(table[silent])
        warn_all(diagnostics)
        return shares

    def simulate(self, data: pd.DataFrame, *, seed: Seed = None) -> pd.Series | pd.DataFrame:
        """Draw new responses from the fitted model: a class for each unit, then its outcomes.

        Parameters
        ----------
        data : pandas.DataFrame
            Rows with the covariates and groups, and for counts the totals. Each row is drawn
            once, whatever its weight.
        seed : int or numpy.random.Generator, optional
            Seeds the draws.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            Labels from ``classes_``, or counts of successes, with the index of `data`. A value is
            missing where a covariate or total is. With `items`, there is a column for each.

        Examples
        --------
        >>> from binmix.numerics import FormulaMixture
        >>> data = {"dead": [5, 15], "n": [20, 20], "arm": ["a", "b"]}
        >>> model = FormulaMixture("dead ~ arm", 1, trials="n").fit(data)
        >>> drawn = model.simulate(data, seed=0)
        >>> drawn.name, len(drawn)
        ('dead', 2)
        """
        table, design, reader = self._table(data), self._design, reader_of(self)
        response, items, diagnostics = design.response, design.items, list[BinmixWarning]()
        needed = reader.in_table([*design.covariates, *response.total_columns])
        known = is_complete(table, needed, diagnostics, "got no response")
        drawn = np.full((len(table), len(items.names) if items else 1), None)
        if known.any():
            rows = reader.rows(table[known], with_gaps=True)
            diagnostics += doubts_about(fit_of(self), design, rows, extrapolation.of_mixture)
            units = reader.units(table[known], diagnostics)
            groups = None if units is None else units[reader.places(rows)]
            arrays = design.arrays(rows)._replace(groups=groups, trials=response.totals(rows))
            counts = self._model._simulate(arrays, seed).reshape(known.sum(), -1)
            drawn[known] = counts if response.is_counts else self.classes_[counts]
        warn_all(diagnostics)
        names = items.names if items else [response.formula.response.name]
        frame = pd.DataFrame(drawn, table.index, names, "Int64" if response.is_counts else object)
        return frame if items else frame.iloc[:, 0]

    def _by_row(
        self,
        data: pd.DataFrame,
        needed: list[str],
        compute: Callable[[pd.DataFrame], Floats],
        width: int,
        by_item: bool = True,
    ) -> Floats:
        table, reader, diagnostics = self._table(data), reader_of(self), list[BinmixWarning]()
        complete = is_complete(table, reader.in_table(needed), diagnostics, "got no prediction")
        shape = (len(reader.items.names), width) if reader.items and by_item else (width,)
        result = np.full((len(table), *shape), np.nan)
        if complete.any():
            rows = table if complete.all() else table[complete]
            found = compute(reader.rows(rows, with_gaps=True) if by_item else rows)
            result[complete] = np.reshape(found, (len(rows), *shape))
        warn_all(diagnostics, stacklevel=4)
        return result


def success_given(model: FormulaPredictions, data: pd.DataFrame, shares: Floats) -> Floats:
    """The probability of success, for rows whose classes have these shares."""
    chances: Floats = np.einsum("i...k,ik->i...", model.component_proba(data), shares)
    return chances.clip(0, 1)
