"""The compiled routines as Python functions. ctypes releases the GIL while each runs."""

import ctypes
from collections.abc import Sequence
from ctypes import byref, c_double, c_int, c_size_t, c_void_p
from functools import cache, lru_cache
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, RowArray
from ..data.blocks import is_dask, sum_blocks
from ..kernels import Kernels
from ..spline_link import SplineLink
from .library import Backend, current_backend, load_link
from .rows import Rows, address, packed

# Large enough that a call costs nothing, and small enough to convert in the cache.
_PREDICTED_ROWS = 1 << 14
# Below this the call costs more than it saves, and the columns may be so many that BLAS is better.
_FEWEST_SCATTER_ROWS = 2000

_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "binmix_batch_work_size": (c_size_t, c_void_p, c_void_p),
    "binmix_batch_log_likelihood": (c_double, *[c_void_p] * 7),
    "binmix_batch_predict": (None, *[c_void_p] * 5),
    "binmix_batch_power_sums_work_size": (c_size_t, c_void_p),
    "binmix_batch_power_sums": (c_int, c_void_p, c_int, *[c_void_p] * 3),
    "binmix_spline_size": (c_size_t,),
    "binmix_spline_link": (None, c_void_p, c_double, c_double, c_void_p),
    "binmix_spline_work_size": (c_size_t, c_void_p, c_void_p),
    "binmix_spline_sums": (None, *[c_void_p] * 4),
    "binmix_maximise_work_size": (c_size_t, c_void_p),
    "binmix_maximise": (c_size_t, c_void_p, c_double, c_size_t, c_void_p, c_void_p),
}


class CompiledLink(NamedTuple):
    """The estimator's library, and the address of a link's functions. Those of an estimated link
    are in ``memory``, which must outlive every use of the address."""

    library: ctypes.CDLL
    address: int
    memory: Floats | None = None


def compiled_link(kernels: Kernels) -> CompiledLink | None:
    """None where NumPy is to serve."""
    return _compiled_link(current_backend(), kernels)


@lru_cache(maxsize=64)
def _compiled_link(backend: Backend, kernels: Kernels) -> CompiledLink | None:
    if backend.library is None:
        return None
    if isinstance(spline := cast(object, kernels), SplineLink):
        library, pieces = _declared(backend.library), np.ascontiguousarray(spline.pieces)
        memory = np.empty(library.binmix_spline_size() // 8 + 1)
        library.binmix_spline_link(address(memory), spline.centre, spline.width, address(pieces))
        return CompiledLink(library, memory.ctypes.data, memory)
    holder: ctypes.CDLL | None = backend.library
    if not kernels.built_in:
        holder = load_link(backend.instruction_set, kernels.batch_source())
    if holder is None:
        return None
    # The address stays good, since ctypes never unloads a library.
    functions = c_void_p.in_dll(holder, f"binmix_batch_{kernels.built_in or 'custom'}")
    return CompiledLink(_declared(backend.library), ctypes.addressof(functions))


@cache
def _declared(library: ctypes.CDLL) -> ctypes.CDLL:
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library


class _Model(ctypes.Structure):
    _fields_ = (
        ("n_components", c_size_t),
        ("zero_class", c_int),
        ("one_class", c_int),
        ("logits", c_void_p),
        ("coefficients", c_void_p),
        ("link", c_void_p),
    )


class BatchModel:
    """A model on some rows: ``logits`` is (classes, w + 1) and ``coefficients`` is (K, width)."""

    def __init__(
        self,
        link: CompiledLink,
        rows: Rows,
        logits: Floats,
        coefficients: Floats,
        zero_class: bool,
        one_class: bool,
    ) -> None:
        K = len(coefficients)
        if not K:
            raise ValueError("a model needs a component")
        self._library, self._link, self._rows = link.library, link, rows
        logits = logits[:, None] if logits.ndim == 1 else logits
        self._logits = packed(logits, (K + zero_class + one_class, rows.n_membership + 1))
        self._coefficients = packed(coefficients, (K, rows.width))
        pointers = address(self._logits), address(self._coefficients), link.address
        self._model = _Model(K, zero_class, one_class, *pointers)

    def sums(self, with_hessian: bool, with_outer: bool) -> tuple[float, Floats, Floats, Floats]:
        """The log-likelihood, its gradient, its Hessian and Σ s sᵀ; empty where not asked for."""
        size = self._logits.size + self._coefficients.size
        gradient = np.empty(size)
        hessian, outer = (np.empty((size * asked,) * 2) for asked in (with_hessian, with_outer))
        matrices = (matrix if matrix.size else None for matrix in (hessian, outer))
        return self._log_likelihood(gradient, *matrices, None), gradient, hessian, outer

    def memberships(self) -> tuple[float, Floats]:
        """The log-likelihood, and the posterior probabilities (classes, units)."""
        shares = np.empty((len(self._logits), self._rows.n_units))
        return self._log_likelihood(None, None, None, shares), shares

    def predictions(self, by_component: bool) -> Floats:
        """Each component's chance of a success (rows, K), or both outcomes' chances (rows, 2)."""
        if self._rows.group_starts:
            raise ValueError("predictions are made row by row, without groups")
        chances = np.empty((self._rows.n_rows, len(self._coefficients) if by_component else 2))
        outputs = (None, chances) if by_component else (chances, None)
        self._call(self._library.binmix_batch_predict, *outputs)
        return chances

    def spline_sums(self, width: int) -> Floats:
        """The ``border`` of ``binmix_spline_sums``, for an estimated link."""
        if self._rows.group_starts or not self._rows.successes or self._link.memory is None:
            raise ValueError("these sums need an estimated link, and responses without groups")
        if self._rows.n_sparse:
            raise ValueError("these sums take no sparse columns")
        border = np.empty((self._logits.size + self._coefficients.size + width + 1, width))
        inputs = byref(self._rows), byref(self._model)
        work = np.empty(self._library.binmix_spline_work_size(*inputs), np.uint8)
        self._library.binmix_spline_sums(*inputs, address(border), address(work))
        return border

    def _log_likelihood(self, *outputs: Floats | None) -> float:
        if not self._rows.successes:
            raise ValueError("a likelihood needs the responses")
        return float(self._call(self._library.binmix_batch_log_likelihood, *outputs))

    def _call(self, routine: Any, *outputs: Floats | None) -> Any:
        inputs = byref(self._rows), byref(self._model)
        work = np.empty(self._library.binmix_batch_work_size(*inputs), np.uint8)
        return routine(*inputs, *map(address, outputs), address(work))


def predict_rows(
    kernels: Kernels,
    X: RowArray,
    offset: Floats | None,
    membership: Floats | None,
    logits: Floats,
    coefficients: Floats,
    zero_class: bool,
    one_class: bool,
    by_component: bool,
) -> Floats | None:
    """``BatchModel.predictions`` over any number of rows, or None where NumPy is to serve."""
    if is_dask(X) or not (link := compiled_link(kernels)):
        return None

    def predict(X: RowArray, offset: Floats | None, W: Floats | None) -> list[Floats]:
        rows = Rows(X, offset=offset, membership=None if W is None else W.T)
        model = BatchModel(link, rows, logits, coefficients, zero_class, one_class)
        return [model.predictions(by_component)]

    return np.concatenate(sum_blocks(predict, [X, offset, membership], _PREDICTED_ROWS))


def compiled_scatter(X: NDArray[Any]) -> tuple[Floats, Floats, Floats] | None:
    """An origin among the rows, their mean less that origin, and their scatter about the mean.

    None where NumPy is to serve, and where a value is not finite.
    """
    if len(X) < _FEWEST_SCATTER_ROWS or not (library := current_backend().library):
        return None
    # A median, since an origin far from most rows would cost digits.
    origin = np.sort(np.asarray(X[:: len(X) // 8][:8], dtype=np.float64), axis=0)[4]
    sums = compiled_power_sums(library, Rows(X, np.zeros(len(X)), origin=origin), 2)[0][0]
    if not np.isfinite(sums).all():
        return None
    offset, squares = sums[0, 1:] / len(X), sums[1:, 1:]
    return origin, offset, squares + np.triu(squares, 1).T - np.outer(offset, offset) * len(X)


def compiled_power_sums(library: ctypes.CDLL, rows: Rows, order: int) -> tuple[Floats, Floats]:
    """By response, Σ w v⊗...⊗v at its sorted indices; and Σ w v⁴. Here v = (1, x - origin)."""
    size, library = rows.n_covariates + 1, _declared(library)
    sums, quartics = np.empty((2, *[size] * order)), np.empty(size)
    work = np.empty(library.binmix_batch_power_sums_work_size(byref(rows)), np.uint8)
    if library.binmix_batch_power_sums(byref(rows), order, *map(address, (sums, quartics, work))):
        raise ValueError(f"there are no power sums of order {order}")
    return sums, quartics


class NewtonRules(ctypes.Structure):
    """``Rules`` of ``trust_region.h``. ``likelihood/newton.py`` gives their values and meanings."""

    _fields_ = (
        *(
            (name, c_double)
            for name in ("first_radius", "max_radius", "min_radius", "radius_slack")
        ),
        *((name, c_double) for name in ("good_agreement", "growth", "poor_agreement", "shrinkage")),
        *((name, c_double) for name in ("rounding", "saddle_margin")),
        *((name, c_double) for name in ("exact_length", "stalled_promise")),
        *((name, c_size_t) for name in ("most_turns", "patience")),
    )


class _Objective(ctypes.Structure):
    _fields_ = (
        ("n_blocks", c_size_t),
        ("blocks", c_void_p),
        ("model", _Model),
        ("n_free", c_size_t),
        ("n_sizes", c_size_t),
        *((name, c_void_p) for name in ("A", "P", "G", "mass")),
        *((name, c_double) for name in ("ridge", "pseudo_count")),
        ("rules", NewtonRules),
    )


class NewtonRoutine:
    """Newton's method on blocks held in memory. Several threads may run it at once.

    ``classes`` is K, then whether there is a zero class and a one class. ``matrices`` are a
    parametrisation's A, P, G and mass. ``penalties`` are the ridge and the pseudo-count.
    """

    def __init__(
        self,
        link: CompiledLink,
        blocks: Sequence[Rows],
        classes: tuple[int, bool, bool],
        matrices: Sequence[Floats],
        penalties: tuple[float, float],
        rules: NewtonRules,
    ) -> None:
        first, n_free, n_sizes = blocks[0], matrices[0].shape[1], len(matrices[2])
        size = sum(classes) * (first.n_membership + 1) + classes[0] * first.width
        shapes = (size, n_free), (n_free, n_free), (n_sizes, size), (n_free, n_sizes)
        self._library, self._n_free, self._blocks = link.library, n_free, blocks
        self._matrices = list(map(packed, matrices, shapes))
        self._structs = np.frombuffer(b"".join(map(bytes, blocks)), np.uint8).copy()
        self._link, model = link, _Model(*classes, None, None, link.address)
        self._objective = _Objective(
            len(blocks),
            address(self._structs),
            model,
            n_free,
            n_sizes,
            *map(address, self._matrices),
            *penalties,
            rules,
        )
        self._work_size = self._library.binmix_maximise_work_size(byref(self._objective))

    def maximise(
        self, free: Floats, tolerance: float, max_iter: int
    ) -> tuple[tuple[Floats, float, Floats, Floats], bool, int]:
        """The end, with its value, gradient and information; if it converged; the iterations."""
        n = self._n_free
        # One array, since each address costs a microsecond.
        memory = np.empty((n + 1) ** 2 + self._work_size // 8 + 1)
        memory[1 : n + 1] = free
        start = memory.ctypes.data
        code = self._library.binmix_maximise(
            byref(self._objective), tolerance, max(max_iter, 0), start, start + 8 * (n + 1) ** 2
        )
        end = memory[: (n + 1) ** 2].copy()
        information = end[2 * n + 1 :].reshape(n, n)
        found = end[1 : n + 1], float(end[0]), end[n + 1 : 2 * n + 1], information
        return found, bool(code % 2), code // 2
