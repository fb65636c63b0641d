"""Each compiled routine, on every instruction set, against the NumPy back end."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binmix.numerics import Parameters, simulate
from binmix.numerics.compiled.routines import BatchModel, compiled_link
from binmix.numerics.compiled.rows import Rows
from binmix.numerics.data.coded import Slots
from binmix.numerics.data.observations import Observations
from binmix.numerics.kernels import BUILT_IN_LINKS, load_kernels
from binmix.numerics.likelihood import sample as sample_module
from binmix.numerics.likelihood.newton import maximise
from binmix.numerics.likelihood.objective import Objective
from binmix.numerics.likelihood.parametrisation import Parametrisation
from binmix.numerics.likelihood.sample import Sample
from binmix.numerics.likelihood.sparse_rows import SparseBlock
from binmix.numerics.likelihood.sums import block_memberships, block_sums, make_block
from binmix.numerics.model.standardisation import Standardisation
from binmix.numerics.model.structure import Structure
from binmix.numerics.moments.power_sums import power_sums

from ..likelihood.test_likelihood import KINDS, PLAIN, RICH, draw, objective_for
from .conftest import on_backend

# Around the width of a vector and the height of a tile.
AWKWARD = st.sampled_from([1, 2, 3, 7, 8, 9, 31, 127, 128, 129, 255, 257, 600])
LAYOUTS = {
    "by row": np.ascontiguousarray,
    "by column": np.asfortranarray,
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "spaced": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "single precision": lambda X: X.astype(np.float32),
}
CUSTOM_LINKS = [
    pytest.param(link, id=f"custom {link}")
    for link in ("robit(3)", "plogis(z)**2", "0.1 + 0.8*pnorm(z)")
]
TAILS = [0, 1e-300, 1e-9, 0.3, 2, 8, 12.9, 13.1, 37, 40, 300, 708, 720, 750, 1e4, 1e20, 1e150]


@st.composite
def blocks_and_models(pick, sparse=False):
    n, d, K = pick(AWKWARD), pick(st.sampled_from([0, 1, 2, 4, 7, 13])), pick(st.integers(1, 7))
    has = {name: pick(st.booleans()) for name in ("groups", "trials", "weights", "offset", "units")}
    w, zero_class, one_class = pick(st.integers(0, 4)), pick(st.booleans()), pick(st.booleans())
    rng = np.random.default_rng(pick(st.integers(0, 1000)))
    starts = None
    if has["groups"]:
        begins = rng.random(n) < pick(st.sampled_from([0, 0.01, 0.3, 1]))
        starts = np.flatnonzero(begins | (np.arange(n) == 0))
    n_units = n if starts is None else len(starts)
    trials = rng.integers(0, 5, n).astype(float) if has["trials"] else None
    mixing = np.eye(d) + rng.normal(0, 0.1, (d, d))
    block = make_block(
        LAYOUTS[pick(st.sampled_from(list(LAYOUTS)))](rng.normal(size=(n, d))).T,
        rng.binomial(1 if trials is None else trials.astype(int), 0.3, n),
        trials,
        rng.uniform(0, 3, n_units) if has["weights"] else None,
        starts,
        rng.normal(size=n) if has["offset"] else None,
        rng.normal(size=(w, n_units)) if w else None,
        Standardisation(rng.normal(size=d), mixing @ mixing.T) if has["units"] else None,
    )
    logits = rng.normal(size=(K + zero_class + one_class, w + 1))
    coefficients = rng.normal(size=(K, d + 1)) * pick(st.sampled_from([0.1, 1, 5])) / (d + 1)
    if sparse:
        s = pick(st.sampled_from([1, 3, 22, 45]))
        n_slots = min(s, pick(st.integers(0, 3)))
        columns = rng.random((s, n)).argsort(axis=0)[:n_slots].astype(np.intc)
        values = rng.normal(size=columns.shape) * (rng.random(columns.shape) < 0.8)
        slots = Slots(s, columns * (values != 0), values)
        block = SparseBlock(**vars(block) | {"whiten": False}, slots=slots, turn=None)
        coefficients = np.hstack([rng.normal(0, 0.5, (K, s)), coefficients])
    kernels = load_kernels(pick(st.sampled_from(BUILT_IN_LINKS)))
    return block, kernels, logits, coefficients, zero_class, one_class


def assert_close(ours, theirs, tolerance=1e-10):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * (1 + np.abs(theirs).max()))


@settings(max_examples=150)
@given(blocks_and_models() | blocks_and_models(sparse=True))
def test_sums_and_memberships_agree(instruction_sets, arguments):
    expected = on_backend("numpy", block_sums, *arguments)
    shares = on_backend("numpy", block_memberships, *arguments)[1]
    # Without the scores' products, NumPy sums single rows in another way.
    paired = on_backend("numpy", block_sums, *arguments, with_outer=False)
    assert_close(paired.hessian - expected.outer, expected.hessian - expected.outer)
    for name in instruction_sets:
        sums = on_backend(name, block_sums, *arguments)
        assert_close(sums.log_likelihood, expected.log_likelihood, 1e-12)
        assert_close(sums.gradient, expected.gradient)
        assert_close(sums.outer, expected.outer)
        # The Hessian is a difference of terms as large as the squared scores.
        assert_close(sums.hessian + sums.outer, expected.hessian + expected.outer, 1e-7)
        assert_close(sums.hessian - sums.outer, expected.hessian - expected.outer)
        assert_close(on_backend(name, block_memberships, *arguments)[1], shares)
        alone = on_backend(name, block_sums, *arguments, with_outer=False, with_hessian=False)
        assert_close(alone.gradient, expected.gradient)


@pytest.mark.parametrize("size", [None, 2, 150])
def test_sparse_rows_have_the_derivatives_of_their_likelihood(size, instruction_sets):
    """Long groups have most columns, and several of them a class that is certain."""
    rng, n, s = np.random.default_rng(0), 900, 30
    columns = (rng.integers(15, size=(2, n)) + np.c_[[15, 0]]).astype(np.intc)
    rows = Rows(
        rng.normal(size=(n, 1)),
        rng.integers(2, size=n),
        group_starts=size and np.arange(0, n, size),
        sparse=Slots(s, columns, rng.normal(size=(2, n))),
    )
    theta, direction = rng.normal(size=(2, 3 + 3 * rows.width))
    theta[3:] = (theta[3:].reshape(3, -1) * np.c_[[0.2, 0.2, 1]]).ravel()

    def sums(link, step):
        logits, coefficients = np.split(theta + step * direction, [3])
        model = BatchModel(link, rows, logits, coefficients.reshape(3, -1), False, False)
        return model.sums(True, False)

    for name in instruction_sets:
        link = on_backend(name, compiled_link, load_kernels("logit"))
        below, at, above = (sums(link, step) for step in (-1e-6, 0, 1e-6))
        assert_close(at[1] @ direction, (above[0] - below[0]) / 2e-6, 1e-6)
        assert_close(at[2] @ direction, (above[1] - below[1]) / 2e-6, 1e-7)


@pytest.mark.parametrize("size", [2, 11, 20, 100])
def test_groups_whose_likelihoods_would_underflow_agree(size, instruction_sets):
    rng, starts = np.random.default_rng(size), np.arange(0, 700, size)
    x = rng.normal(size=(1, 700)) * np.where(np.arange(700) < 300, 1, 3000 / size)
    block = make_block(x, rng.integers(2, size=700), None, None, starts)
    arguments = block, load_kernels("logit"), np.zeros((2, 1)), np.array([[1, 0], [1.001, 0.5]])
    theirs = on_backend("numpy", block_sums, *arguments)
    for name in instruction_sets:
        ours = on_backend(name, block_sums, *arguments)
        assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, rel=1e-13)
        assert_close(ours.gradient, theirs.gradient)
        assert_close(ours.hessian, theirs.hessian)


def check_two_components(name, kernels, at):
    """One far component beside an ordinary one, and beside another far one."""
    block = make_block(np.empty((0, 2)), np.arange(2), None, None)
    for other in (0.5, 1.01 * at):
        arguments = block, kernels, np.zeros((2, 1)), np.array([[at], [other]])
        ours, theirs = (on_backend(b, block_memberships, *arguments) for b in (name, "numpy"))
        assert ours[0] == pytest.approx(theirs[0], rel=1e-12)
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-9)


@pytest.mark.parametrize("link", [*BUILT_IN_LINKS, *CUSTOM_LINKS])
def test_each_link_agrees_to_its_last_digits_in_both_tails(link, instruction_sets):
    kernels, z = load_kernels(link), np.array([*TAILS, *np.negative(TAILS)])
    model = np.zeros((1, 1)), np.zeros((1, 1)), False, False
    for name in instruction_sets if link in BUILT_IN_LINKS else instruction_sets[-1:]:
        compiled = on_backend(name, compiled_link, kernels)
        for y, terms in enumerate([kernels.log_complement_terms, kernels.log_link_terms]):
            for trials in (None, np.ones(1)):
                each = (
                    Rows(np.empty((1, 0)), np.full(1, y), trials=trials, offset=at)
                    for at in z[:, None]
                )
                sums = [BatchModel(compiled, rows, *model).sums(True, False) for rows in each]
                ours = np.array([(s[0], s[1][1], s[2][1, 1]) for s in sums]).T
                theirs = np.array(terms(z))
                ordinary = (np.abs(theirs) < 1e150).all(axis=0)
                assert not np.isnan(ours[0]).any()
                np.testing.assert_allclose(ours[:2, ordinary], theirs[:2, ordinary], 1e-12, 1e-300)
                np.testing.assert_allclose(ours[2, ordinary], theirs[2, ordinary], 1e-10, 1e-15)
        for at in z:
            check_two_components(name, kernels, at)
        chances = BatchModel(compiled, Rows(np.empty((len(z), 0)), offset=z), *model)
        expected = np.column_stack([kernels.link_complement(z), kernels.link(z)])
        np.testing.assert_allclose(chances.predictions(False), expected, 1e-12, 1e-300)


@pytest.mark.parametrize(("link", "intercept"), [("cloglog", 400), ("probit", 1e200)])
@pytest.mark.parametrize("groups", [None, np.arange(1)])
def test_unused_lanes_cannot_overflow(link, intercept, groups, instruction_sets):
    block = make_block(np.zeros((1, 3)), np.ones(3), None, None, groups)
    arguments = block, load_kernels(link), np.zeros((2, 1)), np.array([[0, intercept], [0, 1.0]])
    for name in instruction_sets:
        ours, theirs = (on_backend(b, block_sums, *arguments) for b in (name, "numpy"))
        assert np.isfinite(ours.hessian).all()
        assert_close(ours.hessian, theirs.hessian)


@settings(max_examples=60)
@given(AWKWARD, st.integers(1, 9), st.sampled_from([3, 4]), st.booleans(), st.data())
def test_power_sums_agree_with_their_definition(instruction_sets, n, d, order, weighted, data):
    rng = np.random.default_rng(n + d)
    X = LAYOUTS[data.draw(st.sampled_from(list(LAYOUTS)))](rng.normal(3, 1, (n, d)))
    y = rng.random(n) < data.draw(st.sampled_from([0, 0.1, 0.5, 1]))
    weights = rng.uniform(0.1, 2, n) if weighted else np.ones(n)
    for name in ["numpy", *instruction_sets]:
        sums = on_backend(name, power_sums, X, y, weights if weighted else None, order=order)
        sums = (sums + sums).about(np.ones(d))
        v, classes = np.column_stack([np.ones(n), X.astype(float) - 1]), 2 * weights * [~y, y]
        assert_close(sums.cubes, np.einsum("yn,ni,nj,nk->yijk", classes, v, v, v), 1e-13)
        assert_close(sums.quartics, 2 * weights @ v[:, 1:] ** 4, 1e-13)
        if order == 4:
            pairs = (v[:, :, None] * v[:, None]).reshape(n, -1)
            expected = (classes[:, None] * pairs.T) @ pairs
            assert_close(sums.fourths.reshape(expected.shape), expected, 1e-13)


@pytest.mark.parametrize("structure", [PLAIN, RICH])
@pytest.mark.parametrize("kind", KINDS)
def test_newtons_method_takes_the_same_steps(kind, structure, instruction_sets, monkeypatch):
    monkeypatch.setattr(sample_module, "_BLOCK_ROWS", 150)
    arrays = draw(kind, structure, n=400)
    objective, free = objective_for(arrays, structure, "probit", ridge=0.3, pseudo_count=0.7)
    start = objective.parametrisation.point(free)
    for max_iter in (0, 1, 4, 200):
        theirs = on_backend("numpy", maximise, replace(objective), start, 1e-8, max_iter)
        assert theirs.converged == (max_iter == 200)
        for name in instruction_sets:
            ours = on_backend(name, maximise, replace(objective), start, 1e-8, max_iter)
            assert (ours.converged, ours.n_iter) == (theirs.converged, theirs.n_iter)
            for field in ("value", "free", "gradient", "information"):
                assert_close(getattr(ours.end, field), getattr(theirs.end, field), 1e-5)


def test_newtons_method_leaves_the_saddle_of_two_equal_components(instruction_sets):
    X, y = simulate(Parameters([0.5, 0.5], [[1, -2], [3, 1]], [-0.2, 0.5]), 3000, seed=0)
    sample, kernels = Sample(Observations(X, y), None), load_kernels("logit")
    one, two = (
        Objective(sample, kernels, Parametrisation(Structure(K, 2), np.eye(3))) for K in (1, 2)
    )
    pooled = maximise(one, one.parametrisation.point(np.zeros(3)), 1e-12, 50)
    saddle = two.parametrisation.point(np.r_[0, pooled.end.free, pooled.end.free])
    names = ["numpy", *instruction_sets]
    values = [on_backend(name, maximise, replace(two), saddle, 1e-8, 100).value for name in names]
    assert values[0] > pooled.value + 10
    assert values == pytest.approx([values[0]] * len(values), abs=1e-6)


@pytest.mark.parametrize(
    "wrong",
    [
        {"successes": np.ones(3)},
        {"weights": np.ones(5)},
        {"basis": np.eye(3)},
        {"group_starts": np.array([1, 2])},
        {"group_starts": np.array([0, 4])},
        {"group_starts": np.array([0, 2]), "membership": np.ones((1, 4))},
        {"sparse": Slots(3, np.zeros((1, 5), np.intc), np.ones((1, 5)))},
        {"sparse": Slots(3, np.array([[0, 1, 2, 3]]), np.ones((1, 4)))},
        {"sparse": Slots(3, np.array([[0, -1, 2, 2]]), np.ones((1, 4)))},
    ],
)
def test_arrays_that_c_would_overrun_are_refused(wrong):
    with pytest.raises(ValueError, match=r"shape|groups|outside"):
        Rows(np.ones((4, 2)), **wrong)
