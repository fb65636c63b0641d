"""Taylor models of G_j in t = λ²/2 and b.

G_j solves the heat equation: ∂G_j/∂t = G_(j+2) and ∂G_j/∂b = G_(j+1). So its Taylor coefficients
at a point are the higher G's there, and bounds on the higher G's bound the remainder.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import factorial

from flint import arb

ByOrder = Callable[[int], arb]


@dataclass(frozen=True)
class Cell:
    """The points with |t - norm²/2| ≤ time_radius and |b - intercept| ≤ intercept_radius."""

    norm: arb
    intercept: arb
    time_radius: arb
    intercept_radius: arb

    @classmethod
    def around(cls, norms: arb, intercepts: arb) -> "Cell":
        """A cell that covers two balls, with an exact centre inside them."""
        norm = norms.mid()
        time_radius = norms.rad() * (norm + norms.rad() / 2)
        return cls(norm, intercepts.mid(), time_radius.upper(), intercepts.rad())

    def terms(self, degree: int) -> Iterator[tuple[int, int, arb]]:
        """(m, n, c) for each term c·G_(j+2m+n)·x^m·y^n with 2m + n ≤ degree; |x|, |y| ≤ 1."""
        for m in range(degree // 2 + 1):
            for n in range(degree - 2 * m + 1):
                yield m, n, self._scale(m, n)

    def polynomial_range(self, at_centre: ByOrder, order: int, degree: int) -> arb:
        """The values that the Taylor polynomial of G_order takes on the cell."""
        spread = sum(
            abs(scale * at_centre(order + 2 * m + n))
            for m, n, scale in self.terms(degree)
            if m + n and not scale.is_zero()
        )
        return at_centre(order) + arb(0, spread)

    def remainder(self, bound: ByOrder, order: int, degree: int) -> arb:
        """How far G_order may be from that polynomial, if |G_j| ≤ bound(j) on the cell.

        Expand in t, then each coefficient in b, with Lagrange's remainder each time.
        """
        time_terms = degree // 2 + 1
        in_time = self._scale(time_terms, 0) * bound(order + 2 * time_terms)
        in_intercept = sum(self._scale(m, degree - 2 * m + 1) for m in range(time_terms))
        return (in_time + in_intercept * bound(order + degree + 1)).upper()

    def _scale(self, m: int, n: int) -> arb:
        return self.time_radius**m * self.intercept_radius**n / (factorial(m) * factorial(n))
