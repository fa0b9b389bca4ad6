"""The released interface may grow, but nothing in it may go or move."""

import pytest
from release import interface
from release.recorded import recorded

RELEASED = recorded("interface")


@pytest.fixture(scope="module")
def things():
    return interface.names() | interface.instances()


@pytest.fixture(scope="module")
def signatures(things):
    return interface.signatures(things)


@pytest.fixture
def run(cli):
    return lambda *args: cli(*args).out


def test_names():
    assert set(RELEASED["names"]) <= set(interface.names())


@pytest.mark.parametrize("name", RELEASED["bases"])
def test_base_classes(name, things):
    assert set(RELEASED["bases"][name]) <= set(interface.bases(things[name]))


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_attributes(name, things):
    assert [each for each in RELEASED["attributes"][name] if not hasattr(things[name], each)] == []


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_parameters(name, signatures):
    old, new = RELEASED["signatures"][name], signatures[name]
    assert [parameter for parameter in new if parameter in old] == old
    positional = [parameter for parameter in old if parameter[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional
    added = [parameter for parameter in new if parameter not in old]
    assert [each for each, kind, default in added if default is None and not kind.startswith("VAR")] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands(command, run):
    old, new = RELEASED["commands"][command], interface.usage(run, command)
    assert new["arguments"][: len(old["arguments"])] == old["arguments"]
    assert set(old["flags"]) <= set(new["flags"])
    assert set(old["commands"]) <= set(new["commands"])


@pytest.mark.parametrize("line", RELEASED["json"])
def test_keys_of_json_output(line, run):
    assert set(RELEASED["json"][line]) <= set(interface.json_keys(run, line))
