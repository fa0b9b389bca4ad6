import doctest
import importlib
import math
import pkgutil

import numpy as np
import pytest

import evenly

MODULES = [importlib.import_module(info.name) for info in pkgutil.walk_packages(evenly.__path__, "evenly.")]
DOCTESTS = [
    test
    for module in MODULES
    for test in doctest.DocTestFinder().find(module, globs={"evenly": evenly, "np": np, "math": math})
    if test.examples
]


@pytest.mark.parametrize("test", DOCTESTS, ids=lambda test: test.name)
def test_docstring_examples(test):
    assert doctest.DocTestRunner().run(test).failed == 0
