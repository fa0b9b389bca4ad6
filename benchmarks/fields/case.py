"""An integrand, and what is known about it."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

VALUES = Path(__file__).with_name("values.json")


@functools.cache
def stored_values():
    return json.loads(VALUES.read_text())


def to_normal(u):
    return special.ndtri(np.clip(u, 2.0**-53, 1 - 2.0**-53))


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    dim: int
    f: Callable
    reference: Callable  # Computes the value and its relative uncertainty, which `fields.values` stores.
    normal: bool = False  # Standard normal inputs, rather than uniform ones.
    margin: Callable | None = None  # For a rare event, f is 1 where margin <= 0.
    log: Callable | None = None  # For a likelihood, f is exp(log).
    set_aside: bool = False

    @property
    def value(self):
        return stored_values()[self.name]["value"]

    @property
    def uncertainty(self):
        """Of the value, relative to it."""
        return stored_values()[self.name]["uncertainty"]

    def from_cube(self, u):
        return to_normal(u) if self.normal else u

    def on_cube(self, u):
        return self.f(self.from_cube(u))


def event(name, dim, margin, reference, normal=True):
    return Case(name, "rare event", dim, lambda x: 1.0 * (margin(x) <= 0), reference, normal, margin=margin)


def likelihood(name, dim, log, reference):
    return Case(name, "statistics", dim, lambda z: np.exp(log(z)), reference, normal=True, log=log)
