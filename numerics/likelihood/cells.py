"""The sums of ``sums`` for coded covariates whose rows repeat.

A *cell* is a distinct row of the design with an outcome. The link is evaluated once a cell, and a
matrix of counts says how often each unit has it. Both the design and the counts are sparse, unless
they are small or full enough for BLAS to be quicker.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..data.coded import CodedMatrix, Matrix, dense, renumbered, row_codes
from ..data.observations import Observations
from ..generated import score_terms
from ..kernels import Kernels
from ..model.standardisation import Standardisation
from .single_rows import OverRows
from .sums import Block, Terms, with_constant

# A sparse product costs about this many times a dense one, for each entry that it holds.
_SPARSE_COST = 20
# Cells are quicker than the compiled routines on the rows where each stands for so many.
_REPEATS = 30


@dataclass(frozen=True, eq=False)
class TurnedBlock(Block):
    """Coefficients are put through ``turn`` first, if there is one and the block is to ``whiten``.
    Derivatives are always in the turned coefficients."""

    turn: Floats | None = field(kw_only=True)

    @property
    def work(self) -> tuple[float, float]:
        """The multiplications of one product with the design, from coefficients to units, and of
        one block of the Hessian between two components."""
        raise NotImplementedError

    def turned(self, coefficients: Floats) -> Floats:
        return coefficients @ self.turn.T if self.turn is not None and self.whiten else coefficients

    @cached_property
    def unwhitened(self) -> Self:
        """The same block, for coefficients that have been turned already."""
        return replace(self, whiten=False)


@dataclass(frozen=True, eq=False)
class CellBlock(TurnedBlock):
    """Its rows are cells: ``covariates`` is their design, here (cells, p) with the constant last,
    and ``successes`` their outcomes. ``tally`` is (units, cells)."""

    tally: Matrix = field(kw_only=True)

    @property
    def has_single_rows(self) -> bool:
        return False

    @property
    def n_units(self) -> int:
        return int(self.tally.shape[0])

    def compiled(self, kernels: Kernels) -> None:
        return None

    def along(self, directions: Floats) -> Floats:
        return applied(self.turned(directions), self.covariates.T)

    def to_coefficients(self, by_row: Floats) -> Floats:
        return applied(by_row, self.covariates)

    def by_unit(self, by_row: Floats) -> Floats:
        return applied(by_row, self.tally.T)

    def by_row(self, by_unit: Floats) -> Floats:
        """For each cell, the sum over the trials that fall in it."""
        return applied(by_unit, self.tally)

    @property
    def work(self) -> tuple[float, float]:
        n_units, p = self.tally.shape[0], self.covariates.shape[1]
        a_unit = self.tally.size / n_units * self.covariates.size / self.covariates.shape[0]
        pairs = min(p**2, 3 * _SPARSE_COST * a_unit**2)
        return _cost(self.tally) + _cost(self.covariates), n_units * pairs

    @cached_property
    def weighted_squares(self) -> OverRows:
        design = self.covariates
        return lambda factors: np.array([_product(_scaled(design, one), design) for one in factors])

    def curvature(self, terms: Terms, with_outer: bool) -> tuple[Floats, Floats | None]:
        if terms.shares.ndim == 3:
            each = [self.curvature(Terms(*one), False)[0] for one in zip(*terms, strict=True)]
            return np.array(each), None
        shares = terms.shares
        counts = np.broadcast_to(self.counts, shares.shape[1])
        # D - s sᵀ vanishes on a unit whose class is certain, as it is with many responses.
        open_units = np.flatnonzero(shares.max(axis=0) < 1)
        gradients = self._class_gradients(terms, open_units)
        shares, weights = shares[:, open_units], counts[open_units]
        scores = [_scaled(*pair) for pair in zip(gradients, shares * np.sqrt(weights), strict=True)]
        own = [
            _product(_scaled(v, weights * share), v)
            for v, share in zip(gradients, shares, strict=True)
        ]
        hessian, q = -self._pairs(scores), 1 if self.membership is None else len(self.membership)
        within = self.weighted_squares(score_terms.same_row(terms.of_rows, terms.bend))
        for c, place in enumerate(self._places(terms)):
            if c < len(within):
                own[c][q:, q:] += within[c]
            hessian[np.ix_(place, place)] += own[c]
        return hessian, self._score_products(terms, counts) if with_outer else None

    def _class_gradients(self, terms: Terms, units: Any) -> list[Matrix]:
        """For each class, each unit's derivatives of log(ω · likelihood), short of the
        normalisation: (units, q + p), or (units, q) for a class without coefficients. Both s and D
        are linear in the share, and D is the share times these gradients' products."""
        tally, one = self.tally[units], np.ones(1)
        W = np.ones((tally.shape[0], 1)) if self.membership is None else self.membership.T[units]
        by_logit = score_terms.by_logit(one) * W
        gradients = [
            _beside(
                by_logit, tally @ _scaled(self.covariates, score_terms.by_predictor(one, slope))
            )
            for slope in terms.slope
        ]
        return gradients + [by_logit] * (len(terms.shares) - len(gradients))

    def _score_products(self, terms: Terms, counts: Floats) -> Floats:
        gradients, roots = self._class_gradients(terms, slice(None)), np.sqrt(counts)
        q, scores = 1 if self.membership is None else len(self.membership), []
        of_norm = score_terms.normalisation_by_logit(terms.priors)
        for v, share, prior in zip(gradients, terms.shares, of_norm, strict=True):
            by_logit = dense(v[:, :q]) * ((share - prior) * roots)[:, None]
            scores.append(_beside(by_logit, _scaled(v[:, q:], share * roots)))
        return self._pairs(scores)

    def _pairs(self, scores: list[Matrix]) -> Floats:
        """Σ s sᵀ in the expanded coordinates, from each class's part of s."""
        q = 1 if self.membership is None else len(self.membership)
        parts = [s[:, :q] for s in scores] + [s[:, q:] for s in scores]
        if any(map(sparse.issparse, parts)):
            joined = sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
        else:
            joined = np.hstack(parts)
        return _product(joined, joined)

    def _places(self, terms: Terms) -> list[Any]:
        """Where each class's logits and coefficients are in the expanded coordinates."""
        q, p = 1 if self.membership is None else len(self.membership), self.covariates.shape[1]
        n_classes, K = len(terms.shares), len(terms.slope)
        firsts = n_classes * q + p * np.arange(n_classes)
        return [np.r_[c * q : (c + 1) * q, at : at + p * (c < K)] for c, at in enumerate(firsts)]


def cells_pay(data: Observations) -> bool:
    """Whether coded data are better summed by cells than by rows. A small table with a row for each
    coefficient always is, since EM then climbs on its cells."""
    X, offset = data.X, data.offset
    if offset is None and X.is_small and X.table.shape[0] == data.n_features + 1:
        return True
    keys = [X.codes] if offset is None else [X.codes, offset]
    most = data.n_rows // _REPEATS
    return data.group_starts is not None and row_codes(keys, data.n_rows, most) is not None


def cell_design(X: CodedMatrix, units: Standardisation | None) -> tuple[Matrix, Floats | None]:
    """The table of X with the constant last. A small one is standardised. A large one keeps its
    zeros, and comes with the matrix that takes standardised coefficients to its own."""
    if X.is_small:
        table = X.table.toarray()
        return with_constant((table if units is None else units.apply(table)).T).T.copy(), None
    table, origin = X.centred()
    design = sparse.hstack([table, np.ones((table.shape[0], 1))], format="csr")
    return design, turn_to(origin, units)


def turn_to(origin: Floats, units: Standardisation | None) -> Floats:
    """The matrix that takes standardised coefficients to those of X less this origin."""
    turn = np.eye(len(origin) + 1) if units is None else units.coefficients_to_user
    turn[-1, :-1] = origin if units is None else (origin - units.mean) @ units.whitening
    return turn


def cell_block(part: Observations, design: Matrix, turn: Floats | None) -> CellBlock:
    """The cells of a small table with no offset are all its failures, then all its successes."""
    rows, codes, offset = np.arange(design.shape[0]), part.X.codes, part.offset
    if offset is not None:
        offsets, kinds = np.unique(offset, return_inverse=True)
        distinct, codes = np.unique(codes * len(offsets) + kinds, return_inverse=True)
        rows, offset = distinct // len(offsets), offsets[distinct % len(offsets)]
    m, starts = len(rows), np.append(np.cumsum(part.unit_sizes) - part.unit_sizes, part.n_rows)
    if part.trials is None:
        cells, counts = codes + m * (part.successes > 0), np.ones(part.n_rows)
    else:
        cells, starts = np.column_stack([codes, codes + m]).ravel(), 2 * starts
        counts = np.column_stack([part.trials - part.successes, part.successes]).ravel()
    used = np.arange(2 * m)
    if sparse.issparse(design):
        used, cells = renumbered(cells, 2 * m)
    tally = sparse.csr_array((counts, cells, starts), shape=(part.n_units, len(used)))
    tally.eliminate_zeros()
    return CellBlock(
        design[rows[used % m]],
        (used >= m).astype(float),
        None,
        part.unit_weights,
        offset=None if offset is None else offset[used % m],
        membership=part.membership_design(),
        tally=_quickest(tally),
        turn=turn,
    )


def _cost(matrix: Matrix) -> float:
    return float(matrix.size * (_SPARSE_COST if sparse.issparse(matrix) else 1))


def _quickest(matrix: Matrix) -> Matrix:
    return dense(matrix) if _cost(matrix) > matrix.shape[0] * matrix.shape[1] else matrix


def applied(stack: Floats, matrix: Matrix) -> Floats:
    product = stack.reshape(-1, matrix.shape[0]) @ matrix
    return np.ascontiguousarray(product).reshape(*stack.shape[:-1], matrix.shape[1])


def _scaled(matrix: Matrix, factors: Floats) -> Matrix:
    """Each row times its factor."""
    if not sparse.issparse(matrix):
        return matrix * factors[:, None]
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _beside(left: Floats, right: Matrix) -> Matrix:
    if sparse.issparse(right := _quickest(right)):
        return sparse.hstack([sparse.csr_array(left), right], format="csr")
    return np.hstack([left, right])


def _product(left: Matrix, right: Matrix) -> Floats:
    return dense(left.T @ right)
