import ast
import doctest
import importlib
import math
import os
import pkgutil
import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import dask
import numpy as np
import pytest

import evenly
from evenly.integrate.auto import catalogue
from evenly.integrate.parts.storage import Stored

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """An `sbatch` that runs each job here, on loopback."""
    (folder := tmp_path / "bin").mkdir()
    for name, body in [
        ("sbatch", 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo $!'),
        ("scancel", "kill -- -$1"),
    ]:
        (folder / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    extra = ["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"]
    with dask.config.set({"jobqueue.slurm.scheduler-options": loopback, "jobqueue.slurm.worker-extra-args": extra}):
        yield


def run_line(line, cli):
    program, *args = shlex.split(line, comments=True)
    if program == "evenly":
        outcome = cli(*args)
        assert outcome.status == 0, (line, outcome.err)
    elif program == "make":  # In earnest, this would run these tests again.
        subprocess.run(["make", "--dry-run", "-C", ROOT, *args], check=True, capture_output=True)
    else:
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert re.fullmatch(r"pip install \.\[(\w+)\]", " ".join([program, *args]))[1] in extras


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore::FutureWarning:dask_jobqueue")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, cli, slurm, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    # A page may add a part, which other tests must not meet.
    monkeypatch.setattr(catalogue, "OFFERS", catalogue.OFFERS)
    monkeypatch.setattr(Stored, "known", dict(Stored.known))
    text, names = page.read_text(), {"__name__": "__main__"}
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert 2 * len(blocks) == text.count("```")  # An indented block would not be run.
    for language, code in blocks:
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page, "exec"), names)
        else:
            assert language == "sh"
            for line in code.splitlines():
                run_line(line, cli)
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"\]\((docs/[\w-]+\.md)\)", PAGES[0].read_text().partition("\n## Manual\n")[2])
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


def words_of(node):
    return [each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def test_the_page_of_warnings_agrees_with_the_package():
    sources = [path.read_text() for path in ROOT.glob("evenly/**/*.py")]
    rows = re.findall(r"^\| (?!The warning says|---)(.*?) \|", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    quotes = [part for row in rows for part in row.split(" ... ")]
    code = re.sub(r'"\n\s*f?"', "", "\n".join(sources))  # Joins the lines of a long string.
    assert [quote for quote in quotes if quote not in code] == []

    # Only warnings that are worded where they are raised can be found this way.
    nodes = [node for source in sources if "warn(" in source for node in ast.walk(ast.parse(source))]
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("warn")]
    raised = ["".join(words) for call in calls if (words := words_of(call.args[0]))]
    assert raised
    assert [warning for warning in raised if not any(quote in warning for quote in quotes)] == []
