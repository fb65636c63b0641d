"""The formula language: domains, means, and G_j as a function."""

import pickle

import pytest
import sympy as sp

from binmix.theory import DomainError, G, Mean, differentiate, g, intercept, norm, z
from binmix.theory.derivations import stein
from binmix.theory.expressions.formulas import read_formula, read_with_domain

u = norm * z + intercept


@pytest.mark.parametrize(
    ("text", "domain"),
    [
        ("sqrt(G3)**2", ["G3 >= 0"]),
        ("G2/G2", ["G2 != 0"]),
        ("exp(log(b))", ["intercept > 0"]),
        ("0*norm**-2", ["norm != 0"]),
        ("b**norm", ["intercept > 0"]),
        ("1/(b*G1*(1 + b**2))", ["G1 != 0", "intercept != 0"]),
        ("log(g(b)) + sqrt(norm) + 1/G0", []),
        ("0*E(exp(z**2))", ["E(exp(z**2)) is finite"]),
        ("E(z/b)", ["intercept != 0", "E(z/intercept) is finite"]),
        ("E(sqrt(z)**2)", ["E(atan(sqrt(z))) is finite", "E(z) is finite"]),
    ],
)
def test_text_keeps_what_sympy_cancels(text, domain):
    assert sorted(map(str, read_with_domain(text)[1])) == sorted(domain)


def test_a_sympy_object_keeps_what_it_shows_and_what_its_symbols_assume():
    c = sp.Symbol("c", positive=True)
    written = sp.Mul(G(2), 1 / G(2), evaluate=False) + sp.sqrt(c**2) + 0.1
    expression, domain = read_with_domain(written, ["c"])
    assert expression == 1 + sp.Symbol("c", real=True) + sp.Rational(0.1)
    assert [str(requirement) for requirement in domain] == ["c > 0", "G2 != 0"]
    with pytest.raises(DomainError, match="real=True"):
        read_formula(sp.Symbol("n", integer=True), ["n"])


def test_a_comparison_with_a_norm_of_zero_is_left_open():
    assert (2 * norm > 0) is not sp.true


@pytest.mark.parametrize("order", range(3))
def test_sympy_differentiates_g_j_by_steins_rules(order):
    assert sp.diff(G(order), intercept) == stein.intercept_rule(order)
    assert sp.diff(sp.exp(G(order)), norm) == sp.exp(G(order)) * stein.norm_rule(order)
    assert sp.diff(G(order), norm, 2) == G(order + 2) + norm**2 * G(order + 4)
    assert sp.diff(G(order) ** 2 * G(7), G(order), 2) == 2 * G(7)


@pytest.mark.parametrize("assumed", [{}, {"positive": True}])
@pytest.mark.parametrize("name", ["b", "intercept", "λ", "lambda", "norm"])
def test_g_j_is_not_taken_for_a_constant_in_a_namesake_of_its_variables(name, assumed):
    own = sp.Symbol(name, **assumed)
    for attempt in (
        lambda: G(0).diff(own),
        lambda: sp.diff(2 * G(0) * G(1), own, 2),
        lambda: (z * sp.exp(G(1))).diff(z, (own, 2)),
        lambda: sp.Derivative(G(0) + 1, own).doit(),
        lambda: sp.Matrix([G(0), 1]).diff(own),
        lambda: sp.MutableDenseNDimArray([2 * G(0), 1]).diff(own),
        lambda: sp.Matrix([2 * G(0)]).jacobian([own]),
        lambda: sp.derive_by_array(2 * G(0), [z, own]),
        lambda: (1 - G(0)).subs(own, -own),
        lambda: (2 * G(0).subs(intercept, -intercept)).diff(own),
        lambda: Mean(g(0, u) ** 2).subs(own, 1),
    ):
        with pytest.raises(DomainError, match=r"from binmix\.theory import (norm|intercept)"):
            attempt()
    assert (own**2).diff(own) == 2 * own


def test_g_j_is_a_constant_in_any_other_symbol():
    for other in (sp.Symbol("c"), sp.Symbol("ω"), sp.Dummy("b")):
        assert (other * G(0)).diff(other) == (other * G(0)).subs(other, 1) == G(0)


def test_substitution_moves_g_j_and_moves_it_back():
    moved = G(0).subs(intercept, -intercept)
    assert moved == read_formula("E(g(norm*z - b))") == read_formula(str(moved))
    assert moved.subs(intercept, -intercept) == G(0) == pickle.loads(pickle.dumps(G(0)))
    assert moved.subs(z, 1) == moved.subs(G(0), 1) == moved
    with pytest.raises(DomainError, match="z of its own"):
        G(0).subs(intercept, z)


def test_a_point_can_be_put_in_piece_by_piece():
    formula = norm * G(1) + intercept
    assert formula.subs(norm, 2).subs(intercept, 1).subs(G(1), 3) == 7
    assert formula.subs({norm: 2, intercept: 1, G(1): 3}) == 7
    assert sp.lambdify([norm, intercept, G(1)], formula)(2, 1, 3) == 7


def test_means_and_further_variables_are_differentiated():
    c = sp.Symbol("c", real=True)
    assert read_formula("E(g2(u))") == G(2)
    assert differentiate("E(g(c*u))", "c") == Mean(u * g(1, c * u))
    assert differentiate("c*G0", "b", parameters=["c"]) == c * G(1)
    density = sp.exp(-(c**2) / 2) / sp.sqrt(2 * sp.pi)
    assert differentiate("E(abs(z - c))", "c", "c") == 2 * density


@pytest.mark.parametrize(
    ("text", "variables", "cause"),
    [
        ("z + 1", [], "only inside E"),
        ("E(z, z)", [], "one argument"),
        ("g21(b)", [], "up to g20"),
        ("c", [], "unknown name"),
        ("u", ["u"], "cannot name"),
        ("1", ["G1"], "cannot name"),
        ("1", ["a b"], "cannot name"),
    ],
)
def test_refusals(text, variables, cause):
    with pytest.raises(DomainError, match=cause):
        read_formula(text, variables)
