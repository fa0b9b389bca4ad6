"""What is loaded, and when."""

import ast
import subprocess
import sys
import types
from pathlib import Path

import pytest

import evenly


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
