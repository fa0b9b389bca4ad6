"""Files of point sets that the release wrote open whole."""

import pytest
from release.points import contents
from release.recorded import FOLDER, recorded

import evenly

FILES = recorded("files")


@pytest.mark.parametrize("told", [False, True], ids=["format found", "format given"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_opens_whole(name, told):
    format = FILES[name]["format"]
    loaded = evenly.load(FOLDER / "files" / name, format=format if told else None)
    assert contents(loaded, format) == FILES[name]["contents"]
