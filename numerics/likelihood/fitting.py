"""From observations to a maximum likelihood estimate in the user's units."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Progress
from ..data.coded import coded_rows
from ..data.observations import Observations, sort_into_runs
from ..errors import ConvergenceWarning
from ..kernels import Kernels
from ..model.mixture import Mixture
from ..model.parameters import Parameters, stable_keys
from ..model.results import Estimate, Maximum
from ..model.structure import Structure
from .assessment import Assessor
from .cells import cells_pay
from .coordinates import Names, coordinates_for
from .exchanges import promising_exchanges
from .identifiability import count_free_cells, find_deficiency
from .maxima import SAME_VALUE
from .objective import Objective, log_likelihood_at, memberships_at
from .parametrisation import Parametrisation
from .penalty import search_with_chosen_penalty
from .sample import Sample, needs_whitening
from .search import Found, Search
from .uncertainty import sandwich_filling, varies_along

# Up to here, sorting the rows costs next to nothing.
_ALWAYS_MERGED_ROWS = 8000
# Enough to see whether a longer table repeats its rows.
_PROBE_ROWS = 2000
# Cells pay if each row occurs so often, and a dense Hessian takes so many products a component.
_REPEATS, _LEAST_CODED_WORK = 8, 1e5
# Below this, sparse rows save less than dense ones gain from running Newton's method in C.
_LEAST_SPARSE_WORK = 1e7
# Each round makes every exchange that gains, so few are needed.
_MOST_EXCHANGES = 20


@dataclass(frozen=True)
class LikelihoodOptions:
    """With ``sampling_weights``, the data must come from ``with_effective_weights``."""

    n_starts: int | None = None
    init: Parameters | Mixture | None = None
    penalty: float | Literal["auto"] = 0.0
    robust: bool = False
    max_iter: int = 200
    sampling_weights: bool = False


class LikelihoodProblem:
    """Data made ready once, to be fitted with any number of components."""

    def __init__(
        self,
        data: Observations,
        kernels: Kernels,
        names: Names = None,
        membership_names: Names = None,
        *,
        constrained: bool = False,
    ) -> None:
        self._given, self._constant = data, data.log_binomial_coefficients()
        # Tolerances and priors are in log-likelihood, which presumes that a unit weighs 1 or more.
        self._inflation = max(1.0, data.n_units / data.total_weight)
        if data.weights is not None and self._inflation > 1:
            data = replace(data, weights=data.weights * self._inflation)
        mergeable = _is_worth_merging(data)
        data = _held_as_it_pays(data.merged() if mergeable else data)
        self._coordinates = coordinates_for(data, names, membership_names, constrained=constrained)
        units = self._coordinates.standardisation
        if data.is_coded and needs_whitening(units) and not (data.X.is_small and cells_pay(data)):
            data = replace(data, X=np.asarray(data.X))
        self.free_cells = count_free_cells(data) if mergeable else np.inf
        self._sample = Sample(self._coordinates.reduce(data), units)
        self._last: Found | None = None
        self._kernels = kernels

    def fit(
        self,
        structure: Structure,
        options: LikelihoodOptions,
        rng: np.random.Generator,
        progress: Progress | None = None,
    ) -> Estimate:
        coordinates = self._coordinates
        search, found = self._search(structure, options, rng, progress)
        objective = search.objective
        design_effect = self._inflation if options.sampling_weights else 1.0
        reason = self.why_unidentified(structure)
        one_less, smaller = None, search.smaller
        if (
            smaller
            and found.n_surplus
            and len(smaller.best.point.weights) + 1 == structure.n_classes
        ):
            one_less = log_likelihood_at(self._sample, objective.kernels, smaller.best.point)
        assessor = Assessor(
            objective, coordinates, self._inflation, design_effect, reason, one_less
        )
        best, *others = found.maxima
        theta = coordinates.mixture(structure, best.point, self._sample.data).parameters()
        best = replace(best, end=best.end.relabelled(structure.order_by(*stable_keys(theta))))
        judged = assessor.assess(best, others, self._score_products(objective, best.point, options))
        values, chosen = found.start_values, objective.ridge / self._inflation
        mixture = coordinates.mixture(structure, best.point, self._sample.data)
        return Estimate(
            mixture.parameters(),
            judged.covariance,
            judged.converged,
            best.n_iter,
            (*judged.diagnostics, *[_unconfirmed(len(values))] * found.unconfirmed),
            log_likelihood=self._as_given(objective.log_likelihood_of(best.end)),
            start_log_likelihoods=tuple(map(self._as_given, found.start_values)),
            n_starts_at_best=found.counts[0],
            structured=None if structure.is_plain else mixture,
            determined=judged.determined,
            penalty=chosen if options.penalty == "auto" else options.penalty,
            second_maxima=tuple(
                Maximum(
                    coordinates.mixture(structure, other.point, self._sample.data),
                    self._as_given(objective.log_likelihood_of(other)),
                )
                for other in judged.second_maxima
            ),
        )

    def maximum(
        self, structure: Structure, options: LikelihoodOptions, rng: np.random.Generator
    ) -> float:
        """The log-likelihood that ``fit`` reports, without the work of judging the estimate."""
        search, found = self._search(structure, options, rng, None)
        return self._as_given(search.objective.log_likelihood_of(found.best.end))

    def _search(
        self,
        structure: Structure,
        options: LikelihoodOptions,
        rng: np.random.Generator,
        progress: Progress | None,
    ) -> tuple[Search, Found]:
        """It builds on the last search of this problem, if that had fewer components."""
        parametrisation = Parametrisation(structure, self._coordinates.from_user)
        penalty = 0.0 if options.penalty == "auto" else options.penalty * self._inflation
        objective = Objective(self._sample, self._kernels, parametrisation, penalty, penalty)
        last = self._last
        is_next = last and last.best.point.structure.n_components < structure.n_components
        search = Search(
            objective,
            options.n_starts,
            None if options.init is None else self._start(structure, options.init),
            options.max_iter,
            rng,
            progress or (lambda what, done, total: None),
            last if is_next else None,
        )
        if options.penalty == "auto":
            search, found = search_with_chosen_penalty(search, self._inflation)
        else:
            found = search.run()
        is_refit = options.init is not None and options.n_starts == 1
        if not (is_refit or found.n_surplus > 1 or self.why_unidentified(structure)):
            found = self._after_exchanges(search, found)
        self._last = found
        return search, found

    def _after_exchanges(self, search: Search, found: Found) -> Found:
        """A K that will not be kept needs no rivals, but may seem to lose for want of a gain."""
        for _ in range(_MOST_EXCHANGES):
            best, units = found.best, self._coordinates.standardisation
            starts = promising_exchanges(search.objective, units, best.point, found.n_surplus > 0)
            found = search.extended(found, starts)
            if found.best.value < best.value + SAME_VALUE:
                break
        return found

    def _start(self, structure: Structure, init: Parameters | Mixture) -> Mixture:
        """Plain parameters leave the membership slopes at zero, and a fixed class a tenth."""
        point = self._coordinates.point(Mixture.of(init))
        logits = np.zeros((structure.n_classes, structure.n_membership + 1))
        logits[:, -1] = np.log(0.1)
        logits[: len(point.logits), -point.logits.shape[1] :] = point.logits
        return Mixture.from_logits(structure, logits, point.coefficients)

    def _as_given(self, log_likelihood: float) -> float:
        return float(log_likelihood / self._inflation + self._constant)

    def _score_products(
        self, objective: Objective, point: Mixture, options: LikelihoodOptions
    ) -> Floats | None:
        """The sandwich's filling. A frequency repeats a score, but a sampling weight scales it."""
        if options.sampling_weights and self._given.weights is not None:
            squares = replace(self._given, weights=self._given.weights**2 * self._inflation)
            sample = Sample(self._coordinates.reduce(squares), self._coordinates.standardisation)
            objective = replace(objective, sample=sample)
        if not options.robust or point.link is not None:
            return objective.score_products(point) if options.robust else None
        at = objective.evaluate(objective.parametrisation.free(point))
        return sandwich_filling(objective.score_products(point), at, self._sample.data.n_units)

    def rank(self, structure: Structure) -> tuple[int, bool, NDArray[np.bool_]]:
        """Of the Fisher information in floats, and whether that is beyond doubt. Then the entries
        of ``Mixture.to_vector`` that the design does not determine."""
        coordinates = self._coordinates
        layout = Parametrisation(structure, coordinates.from_user)
        found = find_deficiency(
            Objective(self._sample, self._kernels, layout), coordinates.standardisation
        )
        if found is None:
            return structure.n_free, True, np.zeros(structure.n_reported, bool)
        jacobian = coordinates.jacobian(structure, found.point, self._sample.data) @ layout.A
        rank = structure.n_free - found.axes.shape[1]
        return rank, found.is_clear, varies_along(jacobian, found.axes, found.tolerance)

    def why_unidentified(self, structure: Structure) -> str | None:
        """A reason that counting alone gives, before any fit."""
        n_components, n_free = structure.n_components, structure.n_free
        if self._coordinates.basis is not None:
            return "there are fewer distinct rows than columns, which cannot identify the slopes"
        if self.free_cells < n_free:
            return (
                f"the model is not identified: {n_components} component(s) have {n_free} "
                f"parameters, but the design has {self.free_cells:.0f} free cells, so the data fix "
                f"at most {self.free_cells:.0f} probabilities (fit fewer components, or give each "
                "unit more responses, as groups or trials)"
            )
        return None


def _is_worth_merging(data: Observations) -> bool:
    if data.is_coded:
        return data.group_starts is not None or 4 * data.X.table.shape[0] < data.n_rows
    probe = data.rows(np.arange(0, data.n_rows, -(-data.n_rows // _PROBE_ROWS))).patterns()
    repetitive = 4 * len(sort_into_runs(probe)[1]) < len(probe)
    is_worth = data.n_rows <= _ALWAYS_MERGED_ROWS or (repetitive and data.can_be_sorted)
    return is_worth and bool(np.isfinite(probe).all())


def _held_as_it_pays(data: Observations) -> Observations:
    """Coded where many units share a few rows, or most of many columns are zero; else dense."""
    n_rows, p = data.n_rows, data.n_features + 1
    is_wide = n_rows * p**2 > _LEAST_CODED_WORK and data.group_starts is not None and p > 4
    X = data.X.compacted() if data.is_coded else None
    if X is None and is_wide and data.can_be_sorted:
        X = coded_rows(data.X, n_rows // _REPEATS)
    if X is None:
        return data
    coded = replace(data, X=X)
    if is_wide and _REPEATS * X.table.shape[0] <= n_rows and cells_pay(coded):
        return coded
    if X.is_sparse and n_rows > 2 * p and n_rows * p**2 > _LEAST_SPARSE_WORK:
        return coded
    return replace(data, X=np.asarray(X)) if data.is_coded else data


def log_likelihood(data: Observations, kernels: Kernels, theta: Parameters | Mixture) -> float:
    value = log_likelihood_at(Sample(data, None), kernels, Mixture.of(theta))
    return value + data.log_binomial_coefficients()


def unit_memberships(data: Observations, kernels: Kernels, mixture: Mixture) -> Floats:
    """The posterior probabilities (units, classes)."""
    return memberships_at(Sample(data, None), kernels, mixture)


def memberships(data: Observations, kernels: Kernels, mixture: Mixture) -> Floats:
    """The same for each row."""
    return np.repeat(unit_memberships(data, kernels, mixture), data.unit_sizes, axis=0)


def _unconfirmed(n_starts: int) -> ConvergenceWarning:
    return ConvergenceWarning(
        f"only 1 of {n_starts} starts reached the best log-likelihood, so a higher maximum may "
        "exist; give a larger n_starts (--starts), or fit fewer components"
    )
