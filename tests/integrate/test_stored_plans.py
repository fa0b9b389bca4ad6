"""Checkpoints of format 2 from evenly 0.2.0, each cut short after its plan was chosen. Never regenerate them."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import evenly
from evenly.integrate.auto import pipeline

STORED = Path(__file__).parent / "checkpoints"
#: By a word of the plan: the integrand, its domain and goal, and its integral.
CALLS = {
    "cells": (lambda x: np.abs(x[:, 0] - 0.3) ** -0.5, {"dim": 1, "rtol": 1e-6}, 2 * (0.3**0.5 + 0.7**0.5)),
    "train": (lambda x: np.cos(x.sum(axis=1)), {"dim": 5, "rtol": 1e-11}, math.cos(2.5) * (2 * math.sin(0.5)) ** 5),
    "rotated": (
        lambda z: np.maximum(z.sum(axis=1), 0),
        {"measure": evenly.Gaussian(9), "rtol": 3e-5},
        3 / math.sqrt(2 * math.pi),
    ),
    "mass": (lambda z: z.sum(axis=1) > 10, {"measure": evenly.Gaussian(4), "rtol": 1e-2}, special.ndtr(-5)),
    "tent": (lambda x: np.abs(x.sum(axis=1) - 1), {"dim": 4, "n": 2**12}, 1 + 2 / 120),
}


@pytest.mark.parametrize("word", CALLS)
def test_a_stored_plan_is_carried_out(word, tmp_path, monkeypatch):
    f, call, integral = CALLS[word]
    path = shutil.copy(STORED / f"{word}-2.checkpoint", tmp_path)
    monkeypatch.setattr(pipeline, "FirstLook", pytest.fail)
    r = evenly.integrate(f, **call, checkpoint=path)
    assert word in r.message
    assert abs(r.value - integral) <= 2 * r.error
