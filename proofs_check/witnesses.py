"""Witnesses as plain JSON values, with no digit lost."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import mpmath
import numpy as np
import sympy as sp


def plain(value: Any) -> Any:
    """``value`` as JSON holds it. Exact and many-digit numbers become strings, such as "1/3"."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, sp.Integer):
        return int(value)
    if isinstance(value, mpmath.mpf):
        _, _, _, bits = value._mpf_
        return mpmath.nstr(value, max(17, mpmath.libmp.prec_to_dps(bits)))
    if isinstance(value, np.generic | np.ndarray | sp.MatrixBase | sp.NDimArray):
        return plain(value.tolist())
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return str(value)


def twin_witness(link: str, first: Any, second: Any, **more: Any) -> dict[str, Any]:
    """Two parameters, each with weights, coef and intercept, that cannot be told apart."""
    return {"link": link, "parameters": plain([first, second]), **plain(more)}
