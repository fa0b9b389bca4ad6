import shutil

import pytest
from release.recorded import FOLDER


@pytest.fixture
def checkpoint(name, tmp_path):
    """A copy of the release's checkpoint for the call that the test names."""
    return shutil.copyfile(FOLDER / "checkpoints" / f"{name}.checkpoint", tmp_path / "run.checkpoint")
