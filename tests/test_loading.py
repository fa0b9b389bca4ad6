"""What is loaded, and when."""

import ast
import subprocess
import sys
import types
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evenly
from evenly.integrate.student_t import student_quantile


def loaded_by(program):
    code = f"import sys\n{program}\nprint(*sys.modules, file=sys.stderr)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr.split())


def test_editors_see_the_names_that_programs_get():
    stub = ast.parse(Path(evenly.__file__).with_suffix(".pyi").read_text())
    names = [alias.asname for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert sorted(names) == evenly.__all__
    assert set(names) <= set(dir(evenly))
    assert [name for name in names if isinstance(getattr(evenly, name), types.ModuleType)] == ["plot"]
    with pytest.raises(AttributeError, match="integral"):
        evenly.integral  # noqa: B018


def test_a_sub_package_does_not_hide_the_function_of_its_name():
    program = "import evenly.integrate.result; from evenly import integrate; assert callable(integrate)"
    assert "evenly.integrate.front" in loaded_by(program)


def test_the_import_loads_no_library():
    assert not {"numpy", "scipy", "numba"} & loaded_by("import evenly")


def test_the_help_loads_no_library():
    program = "from evenly.__main__ import main\nsys.argv[1:] = ['--help']\ntry: main()\nexcept SystemExit: pass"
    assert not {"numpy", "scipy", "numba", "rich"} & loaded_by(program)


SMALL = """
import evenly, numpy as np
from evenly.runtime import compiled
compiled._kernels.patience = {}
def f(x): return np.stack([np.exp(1j * x.sum(axis=1)), 1e-300 * (x[:, 0] < x[:, 1])], axis=1)
results = [
    evenly.integrate(f, bounds=[(-1, 2)] * 4, rtol=0.1, rng=1),
    evenly.integrate(f, 3, rtol=0.02, rng=2),
    evenly.integrate(f, measure=evenly.Gaussian(3), atol=0.1, rng=2),
    evenly.integrate(lambda x: np.cos(x.sum(axis=1)), 2, rtol=1e-9, rng=3),
]
lattice = evenly.shift(evenly.Lattice(81, [1, 31, 14], embedded=True), rng=0, tent=True).points(7, 60)
quantiles = evenly.normal_quantile([0, 1e-300, 1e-5, 0.3, 1 - 1e-9, 1])
arrays = [lattice, quantiles, *(np.array([r.value, r.error]) for r in results)]
print("BITS=" + b"".join(each.tobytes() for each in arrays).hex(), file=sys.stderr)
"""


def test_a_small_job_needs_no_numba_and_gets_the_same_bits():
    plain, compiled = (loaded_by(SMALL.format(patience)) for patience in (100, 0))
    assert "numba" in compiled
    assert not {"numba", "scipy.special"} & plain
    assert [word for word in plain & compiled if word.startswith("BITS=")]


@given(st.integers(1, 70), st.floats(1e-7, 0.49))
def test_students_quantile_is_scipys(degrees, tail):
    assert student_quantile(degrees, tail) == pytest.approx(stats.t(degrees).isf(tail), rel=1e-9)
