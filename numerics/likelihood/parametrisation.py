"""From a flat vector of free parameters to every class's standardised coefficients."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, helmert

from ..arrays import Floats, Integers
from ..model.mixture import Mixture
from ..model.structure import Structure


class Parametrisation:
    """The linear map from free parameters to a ``Mixture``, and what a search needs beside it.

    Whitening mixes the columns, so a constraint in the user's units is a subspace of the
    standardised coefficients. ``from_user`` takes one component's coefficients, as a column, from
    the former to the latter.

    Attributes
    ----------
    A : (expanded, free), with orthonormal columns; the logits that it gives sum to zero.
    P : (free, free); the ridge is a multiple of freeᵀ P free. It spares the logits' constants.
    G : (groups, expanded); marks the entries whose norm is the size of a class's row.
    mass : (free, groups); how each free parameter's square is spread over those rows.
    """

    def __init__(self, structure: Structure, from_user: Floats) -> None:
        self.structure, self.from_user = structure, from_user
        n_classes, q = structure.n_classes, structure.n_membership + 1
        K, p = structure.n_components, len(from_user)
        self._shapes = (n_classes, q), (K, p)
        self.n_logits = (n_classes - 1) * q
        contrasts = np.kron(helmert(n_classes).T, np.eye(q))
        self.A: Floats = block_diag(contrasts, _coefficient_basis(structure, from_user))
        self._rows = np.repeat(np.arange(n_classes + K), [q] * n_classes + [p] * K)
        in_row = (self._rows == np.arange(n_classes + K)[:, None]).astype(float)
        self.mass: Floats = (in_row @ np.square(self.A)).T
        self.G: Floats = in_row
        self.G[:, q - 1 : n_classes * q : q] = 0
        self.P: Floats = np.diag(self.G.sum(axis=0) @ np.square(self.A))
        self.constants: Floats = self.A[q - 1 : n_classes * q : q]

    @property
    def n_free(self) -> int:
        return int(self.A.shape[1])

    def split(self, expanded: Floats) -> tuple[Floats, Floats]:
        """The last axis as the logits and the coefficients."""
        (logits, coefficients), lead = self._shapes, expanded.shape[:-1]
        split = logits[0] * logits[1]
        return expanded[..., :split].reshape(*lead, *logits), expanded[..., split:].reshape(
            *lead, *coefficients
        )

    def point(self, free: Floats) -> Mixture:
        return Mixture.from_logits(self.structure, *self.split(self.A @ free))

    def free(self, point: Mixture) -> Floats:
        """The nearest free vector, for a point that may break the constraints."""
        return point.expanded() @ self.A

    def natural_scales(self, free: Floats) -> Floats:
        """For each free parameter, the size of a step that changes the model appreciably."""
        squared_sizes = 1 + np.square(free @ self.A.T) @ self.G.T
        return np.asarray(1 / np.sqrt((1 / squared_sizes) @ self.mass.T))

    def of_component(self, component: int) -> Floats:
        """The map (d + 1, free) to one component's coefficients."""
        return np.asarray(self.A[self._rows == self.structure.n_classes + component])

    def own_parameters(self, component: int) -> Integers:
        """The free parameters that move this component's coefficients and no other's."""
        slots = np.delete(self.structure.slots[component], self.structure.common_columns)
        if not self.structure.is_constrained:
            slots = component * len(self.from_user) + np.arange(len(self.from_user))
        return np.asarray(self.n_logits + slots[slots >= 0])

    def relabelling(self, order: Integers) -> sparse.csr_array:
        """The orthogonal map of the free vector that puts the components in this order. Each must
        take the place of one of its kind, whose own parameters then have the same meaning."""
        (n_classes, q), n_logits = self._shapes[0], self.n_logits
        contrasts = self.A[: n_classes * q, :n_logits]
        moved = contrasts.reshape(n_classes, q, n_logits)[self.structure.class_order(order)]
        sources = np.arange(self.n_free)
        for place, component in enumerate(order):
            sources[self.own_parameters(place)] = self.own_parameters(component)
        turn = sparse.eye_array(self.n_free, format="csr")[sources[n_logits:]]
        of_logits = np.zeros((n_logits, self.n_free))
        of_logits[:, :n_logits] = contrasts.T @ moved.reshape(contrasts.shape)
        return sparse.vstack([sparse.csr_array(of_logits), turn], format="csr")


def _coefficient_basis(structure: Structure, from_user: Floats) -> Floats:
    """Gram-Schmidt in the order of the slots, so that a component's own columns stay its own."""
    if not structure.is_constrained:
        return np.eye(structure.n_components * len(from_user))
    # Components of one kind have the same columns, so each kind is factorised once.
    common, slots, p = structure.common_columns, structure.slots, len(from_user)
    basis = np.zeros((structure.n_components, p, slots.max() + 1))
    members = [np.flatnonzero(structure.kinds == kind) for kind in np.unique(structure.kinds)]
    spans, rests = [], []
    for components in members:
        holds = structure.holds[components[0]]
        own = np.setdiff1d(np.flatnonzero(holds), common)
        Q, R = np.linalg.qr(np.hstack([from_user[:, own], from_user[:, common] * holds[common]]))
        for k in components:
            basis[k][:, slots[k, own]] = Q[:, : len(own)]
        spans.append(Q[:, len(own) :] / np.sqrt(len(components)))
        rests.append(R[len(own) :, len(own) :] * np.sqrt(len(components)))
    if len(members) > 1 and common:
        mixing = np.split(np.linalg.qr(np.vstack(rests))[0], len(members))
        spans = [span @ part for span, part in zip(spans, mixing, strict=True)]
    for components, span in zip(members, spans, strict=True):
        basis[components, :, basis.shape[2] - len(common) :] = span
    return basis.reshape(structure.n_components * p, -1)
