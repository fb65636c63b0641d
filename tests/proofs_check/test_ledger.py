"""Every claim of the ledger gets its recorded verdict, and loses it when a fault is planted."""

import json
from functools import cache

import pytest

from binmix.proofs_check import Context, ledger, run_claim
from binmix.proofs_check.claims import groups

from .faults import all_faults

LEDGER = ledger()


@cache
def result_of(claim_id):
    return run_claim(LEDGER[claim_id])


@pytest.mark.parametrize("claim_id", LEDGER)
def test_verdict_is_the_recorded_one(claim_id):
    result = result_of(claim_id)
    assert result.crash is None, result.crash
    assert result.verdict == result.claim.recorded, [
        step for step in result.steps if step.verdict != "holds"
    ]
    if result.verdict == "refuted":
        assert result.evidence in ("symbolic", "certified")
        assert json.loads(json.dumps(result.witness, allow_nan=False))
        assert result.claim.error
        assert result.claim.repair


@pytest.mark.parametrize(
    ("claim_id", "plant"), all_faults(), ids=lambda value: getattr(value, "__name__", value)
)
def test_planted_fault_changes_the_verdict(claim_id, plant, monkeypatch):
    claim = LEDGER[claim_id]
    plant(monkeypatch)
    # The check runs bare, so that a crash fails this test instead of counting as a catch.
    verdicts = set()
    for step in claim.check(Context(links=claim.links)):
        verdicts.add(step.verdict)
        if step.verdict not in ("holds", claim.recorded):
            return
    assert claim.recorded == "refuted"
    assert verdicts == {"holds"}


def test_every_claim_has_a_planted_fault():
    assert {claim_id for claim_id, _ in all_faults()} == set(LEDGER)


def test_ids_are_distinct_and_repairs_hold():
    assert sum(map(len, groups().values())) == len(LEDGER)
    for claim in LEDGER.values():
        assert claim.source
        if claim.repaired_by:
            assert LEDGER[claim.repaired_by].recorded == "holds"


def test_most_of_the_35_claims_have_exact_or_certified_evidence():
    assert len(LEDGER) == 35
    assert sum(result_of(name).evidence in ("symbolic", "certified") for name in LEDGER) >= 24
