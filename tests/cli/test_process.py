"""The command as a process: its terminal, its disk and its signals."""

import contextlib
import io
import os
import signal
import subprocess
import sys

import pytest

import evenly
from evenly.cli.ending import prepare_streams

POINTS = ["points", "sobol", "--dim", "2", "--n", "1024"]


def command(*args, before="", folder=None, **options):
    """Runs the entry point in a new Python, after the code `before`."""
    code = f"import os, signal, sys\n{before}\nfrom evenly.__main__ import main\nmain()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "timeout": 120} | options
    return subprocess.run([sys.executable, "-c", code, *args], cwd=folder, **options)


def complaints(run):
    return [line for line in run.stderr.splitlines() if not line.startswith("Compiling")]


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("cp866", "+/-"), ("cp1252", "±"), ("utf-8", "±")])
def test_a_result_prints_on_any_terminal(encoding, sign):
    result = evenly.integrate("x1", method="sobol", n=64, rng=0)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as terminal:
        print(result, flush=True)
    assert f" {sign} " in terminal.buffer.getvalue().decode(encoding)


def test_a_letter_that_the_terminal_lacks_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    prepare_streams()
    print("saved in é.txt", flush=True)
    assert terminal.buffer.getvalue() == b"saved in \\xe9.txt\n"


@pytest.mark.parametrize(
    ("args", "name", "unbuffered"),
    [
        (["integrate", "x1", "--method", "sobol", "--n", "64", "--checkpoint", "run"], "run", ""),
        (POINTS, "Standard output", "1"),
        (["--version"], "Standard output", ""),
    ],
)
def test_a_write_without_room_names_its_file(args, name, unbuffered, tmp_path):
    before = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4, 4))"
    environment = {**os.environ, "PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    with open(tmp_path / "out", "w") as out:
        run = command(*args, before=before, folder=tmp_path, stdout=out, env=environment)
    assert complaints(run) == [f"Error: {name}: File too large. Make room, or write elsewhere."]
    assert (run.returncode, os.listdir(tmp_path)) == (2, ["out"])


def test_sigterm_leaves_no_part_of_a_file(tmp_path):
    before = "os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)"
    run = command(*POINTS, "--output", "points.csv", before=before, folder=tmp_path)
    assert (run.returncode, complaints(run), os.listdir(tmp_path)) == (130, ["Error: Interrupted."], [])


def test_nohup_is_respected_and_children_can_be_terminated():
    code = """
import os, signal
from evenly.runtime.interrupts import interrupt_on_termination
signal.signal(signal.SIGHUP, signal.SIG_IGN)
interrupt_on_termination()
signal.raise_signal(signal.SIGHUP)
if not os.fork():
    signal.raise_signal(signal.SIGTERM)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert run.stdout == f"{-signal.SIGTERM}\n"


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_while_the_libraries_load(name):
    before = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, args: event == "import" and args[0] == "typer" and signal.raise_signal(signal.{name}))
"""
    run = command("--version", before=before)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "Error: Interrupted.\n")


def test_an_interrupt_while_a_command_loads():
    before = """
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, args: event == "import" and args[0] == "numpy" and signal.raise_signal(signal.SIGINT))
"""
    run = command("points", "sobol", "--dim", "2", "--n", "4", before=before)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "Error: Interrupted.\n")
