"""What a fit returns, whichever method made it."""

from dataclasses import dataclass
from typing import NamedTuple

from .arrays import Floats
from .errors import BinmixWarning
from .parameters import Parameters


class ChiSquareTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate in the user's units, components in the order of ``stable_order``.

    ``covariance`` follows ``Parameters.to_vector``, with NaN in the rows and columns of
    parameters that have no standard error. ``troubles`` count components from 1.
    """

    parameters: Parameters
    covariance: Floats
    converged: bool
    n_iter: int
    troubles: tuple[BinmixWarning, ...] = ()
    log_likelihood: float | None = None
    start_log_likelihoods: tuple[float, ...] = ()
    n_starts_at_best: int | None = None
    objective: float | None = None
    j_test: ChiSquareTest | None = None
