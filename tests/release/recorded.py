"""What release 0.1.0 left behind. `tools/record_release.py` wrote it, and it is never to be edited."""

import json
from pathlib import Path

FOLDER = Path(__file__).parent / "0.1.0"


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
