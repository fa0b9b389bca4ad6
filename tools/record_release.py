"""Write tests/release/<version>/: the interface, seeded results, files and checkpoints of the evenly that is imported.

Run it once, on the released code. It refuses to replace a record, since later code must answer to that.
"""

import contextlib
import inspect
import json
import re
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

import evenly
from evenly.cli import app

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from release import interface, points, runs  # noqa: E402

#: What the message must say, for a checkpoint to be what its name promises.
WORDS = {"auto-product-control": "less a product", "auto-periodized": "Sidi's", "auto-rotated": "rotated variables"}


def run(*args):
    result = CliRunner().invoke(app, args, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def commands(command="evenly"):
    found = {command: interface.usage(run, command)}
    for name in found[command]["commands"]:
        found |= commands(f"{command} {name}")
    return found


def record_interface():
    names, instances = interface.names(), interface.instances()
    classes = {name: thing for name, thing in names.items() if inspect.isclass(thing)}
    attributes = {name: interface.attributes(thing) for name, thing in (classes | instances).items()}
    bases = {name: interface.bases(cls) for name, cls in classes.items()}
    return {
        "names": list(names),
        "bases": {name: found for name, found in bases.items() if found},
        "attributes": {name: found for name, found in attributes.items() if found},
        "signatures": interface.signatures(names | instances),
        "commands": commands(),
        "json": {line: interface.json_keys(run, line) for line in interface.JSON_COMMANDS},
    }


def record_values():
    return {name: evenly.integrate(runs.smooth, n=4096, rng=7, **call).value for name, call in runs.SEEDED.items()}


def record_files(folder):
    folder.mkdir()
    files = {}
    for name, (format, content) in points.to_save().items():
        evenly.save(content, folder / name, format=format)
        files[name] = {"format": format, "contents": points.contents(evenly.load(folder / name), format)}
    return files


class Failing(ThreadPoolExecutor):
    """An executor that fails after some tasks, which is how a formula's run is cut short."""

    def __init__(self, tasks):
        super().__init__(1)
        self.left = tasks

    def submit(self, *args, **kwargs):
        if not self.left:
            raise OSError("The cluster is down.")
        self.left -= 1
        return super().submit(*args, **kwargs)


@contextlib.contextmanager
def ending(call):
    """Require that the call fails if, and only if, it is to be cut short."""
    try:
        yield
    except OSError as error:
        if call.cut is None or "is down" not in str(error):
            raise
    else:
        assert call.cut is None, f"{call} was not cut short."


def record_checkpoint(name, call, path):
    """What the call gives uninterrupted; `done` is the number of its evaluations that the file has seen."""
    if name in runs.FORMULAS:
        with Failing(5) as executor, ending(call):
            call.run(call.f, path, executor=executor if call.cut else None)
        return {"value": runs.packed(call.run(call.f).value)}
    whole = call.run(all_of_it := runs.Counted(call.f))
    assert whole.converged
    assert WORDS.get(name, "") in whole.message, (name, whole.message)
    with ending(call):
        call.run(f := runs.Counted(call.f, (call.cut or 1) * all_of_it.count), path)
    # The final randomizations of "auto" are in the streams 4.0, 4.1, ..., one for each attempt.
    attempts = Counter(key.split()[0] for key in runs.finished_randomizations(path) if key.startswith("f/4."))
    if name in runs.AUTO:
        fewest = 2 if call.cut and "n" in call.goal else 4  # A fixed budget has only four in all.
        assert not attempts if "pilot" in name else list(attempts.values())[-1] >= fewest, (name, attempts)
        assert len(attempts) > 1 or "attempts" not in name, (name, attempts)
    return {
        "value": runs.packed(whole.value),
        "relative error": float(np.max(whole.error / np.abs(whole.value))),
        "evaluations": all_of_it.count,
        "done": f.count,
        "message": whole.message,
    }


def record_checkpoints(folder):
    folder.mkdir()
    calls = runs.FIXED | runs.FORMULAS | runs.AUTO
    return {name: record_checkpoint(name, call, folder / f"{name}.checkpoint") for name, call in calls.items()}


def as_json(record):
    """Indented, but with each innermost list on one line."""
    return re.sub(r"(?<=\s)\[\n[^\[{]*?\n *\]", lambda m: json.dumps(json.loads(m[0])), json.dumps(record, indent=1))


def main():
    target = TESTS / "release" / evenly.__version__
    if target.exists():
        sys.exit(f"{target} exists, and the record of a release is never replaced.")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "record")).mkdir()
        records = {
            "interface": record_interface(),
            "points": {name: points.fingerprint(x) for name, x in points.seeded_points().items()},
            "values": record_values(),
            "files": record_files(folder / "files"),
            "checkpoints": record_checkpoints(folder / "checkpoints"),
        }
        for name, record in records.items():
            (folder / f"{name}.json").write_text(as_json(record) + "\n", encoding="utf-8")
        # A checkpoint has a checksum, so Git must leave its line endings alone.
        (folder / ".gitattributes").write_text("* -text\n")
        shutil.copytree(folder, target)


if __name__ == "__main__":
    main()
