"""The release's checkpoints of fixed rules and of `multilevel` resume, and end where the release would have."""

import base64
import json
import zlib

import numpy as np
import pytest
from release.recorded import recorded
from release.runs import FIXED, FORMULAS, WITNESSES, Counted, entries, unpacked

RELEASED = recorded("checkpoints")
#: Evaluations for checks that the release did not make.
NEW_CHECKS = 200


def released_value(name):
    return pytest.approx(unpacked(RELEASED[name]["value"]), rel=1e-13, abs=0)


@pytest.mark.parametrize("name", FIXED)
def test_only_the_missing_work_is_done(name, checkpoint):
    call, old = FIXED[name], RELEASED[name]
    result = call.run(f := Counted(call.f), checkpoint)
    assert result.converged
    assert result.value == released_value(name)
    allowance = WITNESSES * call.options.get("levels", 1) + NEW_CHECKS  # Each level has its own witnesses.
    assert f.count <= old["evaluations"] - old["done"] + allowance < old["evaluations"]


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_resumes(name, checkpoint):
    result = FORMULAS[name].run(FORMULAS[name].f, checkpoint)
    assert result.converged
    assert result.value == released_value(name)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_reuses_its_stored_sums(name, checkpoint):
    # A formula's calls cannot be counted. So the stored sums are doubled, which must show in the value.
    doubled = {key: value for key, value in entries(checkpoint).items() if key.startswith("f/0 ")}
    for _, _, sums, _ in doubled.values():
        twice = 2 * np.frombuffer(base64.b64decode(sums["base64"]), sums["dtype"])
        sums["base64"] = base64.b64encode(twice.astype(sums["dtype"]).tobytes()).decode()
    body = "".join(json.dumps(pair) + "\n" for pair in (entries(checkpoint) | doubled).items()).encode()
    checkpoint.write_bytes(f"evenly checkpoint 1 shut {len(body):016} {zlib.crc32(body):08x}\n".encode() + body)
    call = FORMULAS[name]
    # The key of each randomization's latest sums is "f/0 <rule>/<randomization>".
    share = sum(count for key, (count, *_) in doubled.items() if key.count("/") == 2) / call.goal["n"]
    assert share > 0.05
    value = call.run(call.f, checkpoint).value
    assert value == pytest.approx((1 + share) * unpacked(RELEASED[name]["value"]), rel=1e-3)
