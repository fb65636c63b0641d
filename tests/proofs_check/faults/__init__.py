"""Planted faults: one module for each group of claims."""

import importlib
import pkgutil

_FAULTS = []


def fault(*claim_ids):
    """Register ``plant(monkeypatch)``, which must change the verdict of each of these claims."""

    def register(plant):
        _FAULTS.extend((claim_id, plant) for claim_id in claim_ids)
        return plant

    return register


def all_faults():
    for found in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{found.name}")
    return _FAULTS
