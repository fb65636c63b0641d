"""The short forms of the built-in links, which the estimator uses in NumPy."""

from collections.abc import Iterator

import numpy as np

from ....numerics.generated import chances
from ....numerics.kernels import BUILT_IN_LINKS
from .comparison import Finding, close
from .link_kernels import POINTS, log_terms

_NEGLIGIBLE = 1e-99
# Relative. The exponential of a logarithm near -230 alone loses over two digits.
_TOLERANCE = 5e-13


def short_forms() -> Iterator[Finding]:
    for link in BUILT_IN_LINKS:
        low, high = chances.REACHES[link]
        inside = (low <= POINTS) & (high >= POINTS)
        success, failure = log_terms(link)
        for side, terms in ((1.0, success), (-1.0, failure)):
            name, chance = f"{link}_response", np.exp(terms[0])
            slope, bend = np.where(chance > 0, terms[1:], 0)
            expected = chance * np.array([1 + 0 * slope, slope, bend + slope**2])
            size = chance * np.array([1 + 0 * slope, abs(slope), abs(bend) + slope**2])
            found = getattr(chances, name)(POINTS.copy(), np.array([side]))
            # Beyond the reach, a negligible chance has derivatives up to 245² times its size.
            floor = np.where(inside, 1e-300, 1e5 * _NEGLIGIBLE)
            yield close(name, found, expected, 0, _TOLERANCE * size + floor)
        for counts in ((1.0, 0.0), (0.0, 1.0), (3.0, 0.5)):
            both = np.array([success, failure])[..., inside]
            sizes = abs(both)
            sizes[:, 2] += both[:, 1] ** 2
            expected, size = (np.tensordot(counts, each, 1) for each in (both, sizes))
            arguments: dict[str, tuple[float, ...]] = {f"{link}_counts": counts}
            if sum(counts) == 1:
                arguments[f"{link}_log_response"] = (counts[0] - counts[1],)
            for name, given in arguments.items():
                found = getattr(chances, name)(POINTS[inside], *given)
                yield close(name, found, expected, 0, _TOLERANCE * size + 1e-300)
