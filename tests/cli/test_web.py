import multiprocessing
import shlex
import socket
import time
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import evenly
from evenly.cli.web import building, integrating
from evenly.cli.web.form import FormError
from evenly.cli.web.jobs import Jobs
from evenly.cli.web.server import create_app, listening

BUILD = {"kind": "lattice", "n": "2^8", "dim": "4", "weights": "1/i^2", "figure": "P2", "search": "cbc"}
INTEGRATE = {"formula": "abs(sum(x) - 1)", "dim": "2", "domain": "cube", "rtol": "1e-5"}
SLOW = BUILD | {"n": "60000", "dim": "1000"}


@pytest.fixture
def web():
    with closing(Jobs()) as jobs:
        yield create_app(jobs).test_client()


def finished(web, form, fields):
    started = web.post(f"/jobs/{form}", json=fields)
    if started.status_code != 202:
        return None, started.json
    job = f"/jobs/{started.json['id']}"
    while (state := web.get(f"{job}/state").json)["status"] == "running":
        time.sleep(0.02)
    return job, state


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"weights": "0.5", "order_weights": "factorial(l)", "n": "251", "search": "korobov"},
        {"weights": "", "order_weights": "0, 1, 0.5", "figure": "spectral", "search": "random", "samples": "5"},
        {"kind": "polylattice", "weights": "exp(-i) * (i < 4) + 1e-3"},
        {"kind": "sobol", "figure": "t-value", "search": "random-cbc", "samples": "5", "seed": "3"},
        {"kind": "net", "dim": "1", "search": "random", "samples": "5"},
    ],
)
def test_the_file_the_command_and_the_python_call_agree(web, cli, change):
    job, state = finished(web, "build", BUILD | change)
    offered = web.get(f"{job}/rule.txt").text
    assert cli(*shlex.split(state["command"])[1:]).status == 0
    assert Path("rule.txt").read_text() == offered
    rule = evenly.load("rule.txt")
    Path("rule.txt").unlink()
    exec(state["python"], names := {})
    assert (evenly.load("rule.txt").points() == rule.points()).all()
    assert float(state["facts"]["Merit"]) == pytest.approx(names["found"].merit)
    assert web.get(f"{job}/picture.png").data.startswith(b"\x89PNG") == (rule.dim > 1)


@pytest.mark.parametrize(
    ("change", "value"),
    [
        ({}, 1 / 3),
        ({"formula": "-exp(-x2) * (x1 > -1)", "domain": "box", "bounds": "-1:1,0:inf"}, -2),
        ({"formula": "sum(x**2)", "domain": "normal", "rtol": "", "atol": "1e-3"}, 2),
    ],
)
def test_an_integral_and_its_equivalents_agree(web, cli, change, value):
    _, state = finished(web, "integrate", INTEGRATE | change)
    exec(state["python"], names := {})
    assert names["result"].value == pytest.approx(value, rel=1e-4)
    assert state["facts"]["Integral"].startswith(str(names["result"]))
    assert cli(*shlex.split(state["command"])[1:], "--json").json["value"] == names["result"].value


def test_indices_and_their_equivalents_agree(web, cli):
    job, state = finished(web, "integrate", INTEGRATE | {"formula": "x1 + 2 * x2", "question": "indices"})
    exec(state["python"], names := {})
    total = names["result"].total_order.value
    assert total == pytest.approx([0.2, 0.8], abs=0.01)
    assert list(state["facts"])[:3] == ["Indices", "x2", "x1"]
    assert cli(*shlex.split(state["command"])[1:], "--json").json["total_order"]["value"] == total.tolist()
    assert web.get(f"{job}/indices.png").data.startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("form", "change", "wrong"),
    [
        ("build", {"n": "2^30", "dim": "many"}, {"n", "dim"}),
        ("build", {"n": "2^20", "dim": "1000"}, {"dim"}),
        ("build", {"kind": "sobol", "n": "1000", "figure": "spectral"}, {"n", "figure"}),
        ("build", {"weights": "1, 2", "order_weights": "-l"}, {"weights", "order_weights"}),
        ("build", {"search": "exhaustive", "dim": "30"}, {"search"}),
        ("build", {"search": "random"}, {"samples"}),
        ("integrate", {"formula": "x3 +", "domain": "box", "bounds": "0:1,0:1,0:1"}, {"formula", "bounds"}),
        ("integrate", {"formula": "log(x1 - 0.5)"}, {"formula"}),
        ("integrate", {"formula": "x", "dim": "5000"}, {"formula"}),
        ("integrate", {"formula": "x", "question": "indices"}, {"formula"}),
        ("integrate", {"rtol": "small", "atol": "-1", "seed": "-1"}, {"rtol", "atol", "seed"}),
    ],
)
def test_mistakes_go_to_their_fields(web, form, change, wrong):
    assert set(finished(web, form, (BUILD if form == "build" else INTEGRATE) | change)[1]["errors"]) == wrong


def test_a_files_name_in_a_comment_is_part_of_the_formula(web, cli):
    for form, fields in [
        ("integrate", INTEGRATE | {"formula": "x1 * x2 # model.py"}),
        ("build", BUILD | {"weights": "1/i^2 # as in weights.txt"}),
    ]:
        command = finished(web, form, fields)[1]["command"]
        assert cli(*shlex.split(command)[1:]).status == 0


def test_no_field_opens_a_file_or_runs_python(web, tmp_path):
    (numbers := tmp_path / "weights.txt").write_text("0.987654\n" * 4)
    (model := tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\nf = lambda x: x[:, 0]")
    for text in (str(numbers), f"file:{numbers}", f"{model}:f", f"open({str(tmp_path / 'ran')!r}, 'w')"):
        assert set(finished(web, "build", BUILD | {"weights": text})[1]["errors"]) == {"weights"}
        assert set(finished(web, "integrate", INTEGRATE | {"formula": text})[1]["errors"]) == {"formula"}
    assert not (tmp_path / "ran").exists()
    assert {web.get(path).status_code for path in ("/static/page.js", "/../server.py", "/jobs/x/rule.txt")} == {404}


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.test"},
        {"Host": "localhost.other.test"},
        {"Host": "localhost:81"},
        {"Origin": "http://other.test"},
        {"Origin": "http://localhost:81"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_sites_are_refused(web, headers):
    with web.get("/page.css", headers={"Origin": "http://localhost"}) as own:
        assert own.status_code == 200
    assert web.get("/page.css", headers=headers).status_code == 403
    assert web.post("/jobs/build", json=BUILD, headers=headers).status_code == 403


def test_requests_that_are_no_form(web):
    assert web.post("/jobs/build", data=BUILD).status_code == 415
    assert web.post("/jobs/build", json=BUILD | {"weights": "1" * 2**18}).status_code == 413
    assert web.post("/jobs/build", json=BUILD | {"n": 256}).status_code == 422
    assert web.post("/jobs/build", data="[" * 10**5, content_type="application/json").status_code == 400


@given(form=st.sampled_from([(building, BUILD), (integrating, INTEGRATE)]), data=st.data())
def test_any_text_is_read_within_the_limits_or_refused(form, data):
    module, fields = form
    names = st.sampled_from([*fields, "seed", "samples"])
    change = data.draw(st.dictionaries(names, st.text() | st.text("0123456789^e.-+*", max_size=9), max_size=3))
    try:
        assert 1 <= module.read(fields | change)["dim"] <= module.MAX_DIM
    except FormError as error:
        assert set(error.by_field) <= {*change, "figure", "search", "n", "bounds"}


def test_jobs_are_processes_that_are_few_and_can_be_cancelled(web):
    others = set(multiprocessing.active_children())
    names = [web.post("/jobs/build", json=SLOW).json["id"] for _ in range(2)]
    assert web.post("/jobs/build", json=BUILD).status_code == 429
    while not all(web.get(f"/jobs/{name}/state").json["progress"] for name in names):
        time.sleep(0.02)
    assert len(set(multiprocessing.active_children()) - others) == 2
    assert [web.post(f"/jobs/{name}/cancel").json["status"] for name in names] == ["cancelled"] * 2
    assert set(multiprocessing.active_children()) <= others
    assert finished(web, "build", BUILD)[1]["status"] == "done"


def test_a_job_ends_at_the_time_limit():
    with closing(Jobs(seconds=0.2)) as jobs:
        assert "limit of 0.2 seconds" in finished(create_app(jobs).test_client(), "build", SLOW)[1]["errors"][""]


def test_it_listens_on_loopback_and_explains_a_taken_port(cli):
    with listening(0) as server:
        assert (server.socket.family, server.socket.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")
        second = cli("serve", "--port", server.port)
    assert (second.status, "another --port" in second.err) == (2, True)
