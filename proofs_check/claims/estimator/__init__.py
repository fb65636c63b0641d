"""The least-squares moment estimator: its derivatives, its limit law and its weights."""

from . import curvature, derivatives, invertibility, singular_v, theorem_3, weighting

TITLE = "The estimator"
POSITION = 2
CLAIMS = (
    derivatives.jacobian,
    derivatives.objective_gradient,
    curvature.h5_automatic,
    singular_v.v_invertible,
    invertibility.v_invertible_repaired,
    theorem_3.theorem_3_consistency,
    theorem_3.theorem_3_repaired,
    weighting.optimal_weight,
    weighting.optimal_weight_repaired,
    weighting.weight_closed_form,
)
