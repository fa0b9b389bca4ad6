import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import evenly


def python(*args, **options):
    return subprocess.run([sys.executable, *args], capture_output=True, text=True, check=True, **options)


def test_importing_and_integrating_load_neither_sympy_nor_scipy_stats():
    code = "import sys, evenly; evenly.integrate('x1*x2'); print({'sympy', 'scipy.stats'} & set(sys.modules))"
    assert python("-c", code).stdout.strip() == "set()"


def test_it_runs_and_says_that_it_compiles_where_no_cache_can_be_written(tmp_path):
    # A file in place of each cache folder stops even a user who may write anywhere.
    copy = shutil.copytree(
        Path(evenly.__file__).parent, tmp_path / "evenly", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [copy, *filter(Path.is_dir, list(copy.rglob("*")))]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    run = python("-m", "evenly", "points", "sobol", "--dim", "1", "--n", "2", cwd=tmp_path, env=environment)
    assert run.stdout == "0.0\n0.5\n"
    assert run.stderr.count("Compiling") == 1


def test_nothing_that_a_solver_prints_reaches_the_json(tmp_path):
    (tmp_path / "model.py").write_text("import os\ndef f(x):\n    os.write(1, b'solving')\n    return x[:, 0]")
    run = python("-m", "evenly", "integrate", "model.py:f", "--dim", "2", "--n", "64", "--json", cwd=tmp_path)
    assert json.loads(run.stdout)["n_evals"] == 64
    assert "solving" in run.stderr
