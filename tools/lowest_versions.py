"""Print a pin for the lowest version that pyproject.toml allows of each dependency, the extras' included."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
requirements = set(project["dependencies"]).union(*project["optional-dependencies"].values())
for requirement in sorted(requirements):
    if not re.fullmatch(r"[\w.\[\]-]+>=[\d.]+", requirement):
        sys.exit(f"The requirement {requirement!r} has no plain lower bound. Write it as name>=version.")
    print(requirement.replace(">=", "=="))
