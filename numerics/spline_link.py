"""A link that was estimated: the logistic function of a rising spline."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, cast

import numpy as np

from .arrays import Floats, Integers
from .generated import spline_terms
from .kernels import ESTIMATED, Kernels, load_kernels

_KNOTS = np.array(spline_terms.KNOTS)
N_COEFFICIENTS = len(spline_terms.STEPS) + 1

PIECE_BASIS: Floats = np.array(
    [[piece.get(j, [0.0] * 4) for j in range(N_COEFFICIENTS)] for piece in spline_terms.PIECES]
).swapaxes(1, 2)
"""(pieces, powers, coefficients): from the spline's coefficients to those of each cubic."""

# A cubic piece has at most four B_j that are not zero: their j (4, pieces), and their polynomials.
_BAND_PLACES = np.argsort(~PIECE_BASIS.any(axis=1), axis=1, kind="stable")[:, :4].T.copy()
_BAND = PIECE_BASIS[np.arange(len(PIECE_BASIS)), :, _BAND_PLACES].transpose(2, 0, 1).copy()

MOST_UNSEEN = 0.03
"""A probability with more than this of ``SplineLink.unseen`` is not estimable."""

# In widths: from so far, the nearest data say no more of the link than that it rises.
_OUT_OF_SIGHT = 3.0


class Heights(NamedTuple):
    """A spline and its first two derivatives."""

    height: Floats
    rise: Floats
    curve: Floats


@dataclass(frozen=True, eq=False)
class SplineLink:
    """g(z) = logistic(Σ c_j B_j((z - centre) / width)), for rising ``coefficients`` c.

    It has those methods of ``Kernels`` that a likelihood needs. Its anchors, which fix
    its location and scale, are centre ± ``reach`` · width. The fitted predictors lay in the rising
    intervals ``covered``, (intervals, 2).
    """

    centre: float
    width: float
    coefficients: Floats
    reach: float = 1.0
    covered: Floats | None = None

    name: ClassVar[str] = ESTIMATED
    built_in: ClassVar[None] = None
    symmetric: ClassVar[bool] = False

    @property
    def kernels(self) -> Kernels:
        return cast(Kernels, self)

    @property
    def anchors(self) -> Floats:
        half = self.reach * self.width
        return np.array([self.centre - half, self.centre + half])

    @property
    def has_free_scale(self) -> bool:
        """Whether an offset fixed the scale, so that the anchors fix only the location."""
        return not np.allclose(self.log_odds(self.anchors), self.anchors, rtol=0, atol=1e-9)

    @cached_property
    def pieces(self) -> Floats:
        return PIECE_BASIS @ self.coefficients

    def heights(self, z: Floats) -> Heights:
        piece, x = self._located(z)
        a = self.pieces.T.take(piece, axis=1)
        rise, curve = spline_terms.rise(x, *a[1:]), spline_terms.curve(x, *a[2:])
        return Heights(spline_terms.height(x, *a), rise / self.width, curve / self.width**2)

    def log_odds(self, z: Floats) -> Floats:
        piece, x = self._located(z)
        return spline_terms.height(x, *self.pieces.T.take(piece, axis=1))

    def basis(self, z: Floats) -> Floats:
        """The B_j at z, along a new last axis."""
        piece, x = self._located(z)
        return _spread(spline_terms.height(x, *_BAND.take(piece, axis=-1)), piece)

    def basis_slopes(self, z: Floats) -> Floats:
        piece, x = self._located(z)
        return _spread(spline_terms.rise(x, *_BAND[1:].take(piece, axis=-1)) / self.width, piece)

    def unseen(self, z: Floats) -> Floats:
        """How much of g(z) is guesswork. Away from the fitted predictors, the data say only that it
        lies between its values at the nearest ones, and smoothness helps less and less."""
        if self.covered is None:
            return np.zeros(np.shape(z))
        edges = np.concatenate([[-np.inf], self.covered.ravel(), [np.inf]])
        chances = np.concatenate([[0], self.link(edges[1:-1]), [1]])
        place = np.searchsorted(edges[1:-1], z)
        distances = np.minimum(z - edges[place], edges[place + 1] - z) / self.width
        share = np.minimum(distances / _OUT_OF_SIGHT, 1) ** 2
        return np.where(place % 2, 0, share * np.diff(chances)[place])

    def link_gradients(self, z: Floats) -> Floats:
        """The derivatives of g(z) in the coefficients, along a new last axis."""
        slopes = _logit().link_slope(self.log_odds(z))
        return spline_terms.by_coefficient(slopes[..., None], self.basis(z))

    def binomial_gradients(self, z: Floats, successes: Floats, failures: Floats) -> Floats:
        """Those of the log-likelihood of each column of counts at z, (coefficients, columns)."""
        heights, basis = self.log_odds(z), self.basis(z).T
        rise, fall = _logit().log_link_terms(heights)[1], _logit().log_complement_terms(heights)[1]
        of_successes = spline_terms.by_coefficient(rise, basis) @ successes
        return of_successes + spline_terms.by_coefficient(fall, basis) @ failures

    def link(self, z: Floats) -> Floats:
        return _logit().link(self.log_odds(z))

    def link_complement(self, z: Floats) -> Floats:
        return _logit().link_complement(self.log_odds(z))

    def link_slope(self, z: Floats) -> Floats:
        at = self.heights(z)
        return spline_terms.by_predictor(_logit().link_slope(at.height), at.rise)

    def log_link_terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        at = self.heights(z)
        return chained(at, *_logit().log_link_terms(at.height))

    def log_complement_terms(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        at = self.heights(z)
        return chained(at, *_logit().log_complement_terms(at.height))

    def binomial_terms(
        self, z: Floats, successes: Floats, failures: Floats
    ) -> tuple[Floats, Floats, Floats]:
        at = self.heights(z)
        return chained(at, *_logit().binomial_terms(at.height, successes, failures))

    def _located(self, z: Floats) -> tuple[Integers, Floats]:
        """Each predictor's piece, and its distance from that piece's first knot."""
        u = np.clip((np.asarray(z) - self.centre) / self.width, _KNOTS[0], _KNOTS[-1])
        # Counting so few knots is several times quicker than a search, whose branches mispredict.
        piece = np.less_equal.outer(_KNOTS[1:-1], u).sum(axis=0, dtype=np.uint8).astype(np.intp)
        return piece, u - _KNOTS.take(piece)


def _spread(band: Floats, piece: Integers) -> Floats:
    """From the B_j that are not zero on each piece, along the first axis, to all along the last."""
    n = np.size(piece)
    whole = np.zeros((N_COEFFICIENTS, *np.shape(piece)))
    whole.put(_BAND_PLACES.take(np.ravel(piece), axis=1) * n + np.arange(n), band)
    return np.moveaxis(whole, 0, -1)


def chained(
    at: Heights, value: Floats, slope: Floats, bend: Floats
) -> tuple[Floats, Floats, Floats]:
    """From a function's derivatives in the spline to those in the predictor."""
    second = spline_terms.predictor_pair(slope, bend, at.rise, at.curve)
    return value, spline_terms.by_predictor(slope, at.rise), second


def _logit() -> Kernels:
    return load_kernels("logit")
