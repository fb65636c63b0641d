import json
import math

import pytest

BOX = ("--norm", "0.5:1", "--intercept=-1:1")


def test_a_proof_exits_0(binmix):
    status, out, _ = binmix("certify", "G1*G3 < G2**2", "--link", "cloglog", *BOX, "--json")
    found = json.loads(out)
    assert (status, found["verdict"], found["witness"], found["undecided"]) == (
        0,
        "holds",
        None,
        [],
    )


def test_a_refutation_exits_1_with_its_witness_and_picture(binmix, tmp_path):
    picture = tmp_path / "cells.svg"
    arguments = ("--norm", "1", "--intercept", "0:3", "--plot", picture, "--json")
    status, out, _ = binmix("certify", "G3 < 0", *arguments)
    witness = json.loads(out)["witness"]
    assert (status, witness["norm"]) == (1, 1)
    assert witness["intercept"] > 1.7547
    assert "witness" in picture.read_text()


def test_undecided_exits_1_and_says_what_is_left(binmix):
    status, out, _ = binmix("certify", "G1*G3 < G2**2", *BOX, "--seconds", "1e-9")
    assert status == 1
    assert out.startswith("undecided")
    assert "100% of the box is left" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["G3"], "not an inequality"),
        (["G3 < 0", "--plot", "cells.txt"], "must end in"),
        (["c > 0", "--range", "0:5"], "NAME=LOW:HIGH"),
        (["c > 0", "--range", "c=1:2", "--range", "c=1:3"], "'c' twice"),
    ],
)
def test_bad_input(binmix, arguments, cause):
    status, out, err = binmix("certify", *arguments, *BOX)
    assert (status, out) == (2, "")
    assert cause in err


def test_bound_takes_a_further_variable_and_an_infinite_end(binmix):
    status, out, _ = binmix("bound", "c*log(c)", "--range", "c=0.1:inf", "--min", "--json")
    found = json.loads(out)
    assert (status, found["ranges"]) == (0, {"c": [0.1, None]})
    assert found["low"] <= -math.exp(-1) <= found["high"] < found["low"] + 1e-10
    assert found["at"]["c"] == pytest.approx(math.exp(-1))
