from pathlib import Path

import pytest

import evenly

WEIGHTS = {
    "HALVING": "product:0:1,0.5,0.25,0.125,0.0625",
    "THREE": "product:0.1:0.9,0.6,0.3",
    "ORDERS": "order-dependent:0:1,0.5,0.1",
    "PAIRS": "order-dependent:0:0,1,0.5",
    "FACTORIAL": "POD:0:1,2,6,24:0.05:0.8,0.4,0.2",
    "LISTED": "projection-dependent:1,2:1:2,4:0.5:1,3,4:0.25:3:0.7",
}
KNOWN = [line for line in Path(__file__).with_name("latnet_merits.txt").read_text().splitlines() if line[0] != "#"]
BASE = "latnetbuilder -t lattice -c ordinary -s 2^8 -d 3 -f CU:P2 -q 2 -e fast-CBC"


@pytest.mark.parametrize("line", KNOWN, ids=lambda line: line[:70])
def test_known_merits(cli, line):
    task, merits = line.split(" = ")
    kind, *words = (WEIGHTS.get(word, word) for word in task.split())
    flags = [
        item
        for pair in zip(["-t", "-c", "-s", "-d", "-f", "-q", "-e", "-w"], [*kind.split("/"), *words], strict=False)
        for item in pair
    ]
    merit = cli("latnetbuilder", *flags, *words[6:], "--json").json["merit"]
    assert any(merit == pytest.approx(float(known), rel=1e-9) for known in merits.split())


def run(cli, extra):
    return cli(*BASE.split(), *extra.split(), *([] if "-w" in extra else ["-w", "product:0.5"]))


def test_the_output_folder_reads_back(cli):
    first = run(cli, "-o deep/out -v 1 --merit-digits 9")
    text = Path("deep/out/output.txt").read_text()
    lattice = evenly.load("deep/out/output.txt")
    assert [line.split()[0] for line in text.split("\n")[3:]] == ["3", "256", "#", *map(str, lattice.generating_vector)]
    assert Path("deep/out/input.txt").read_text() in first.out
    assert f"\nMerit: {evenly.merit(lattice, 0.5):.9g}\n" in first.out
    assert first.out.count("partial merit") == 3
    assert run(cli, "-e evaluation:file:deep/out/output.txt --json").json == run(cli, "--json").json
    run(cli, "-M true -C level:max -o embedded")
    assert evenly.load("embedded/output.txt").embedded


def test_random_searches_follow_the_seed_and_repeats_keep_the_best(cli):
    merits = [run(cli, f"-e random:2 --seed {seed} --json").json["merit"] for seed in (0, 1, 2, 0)]
    assert len(set(merits)) == 3
    assert run(cli, "-e random:2 -r 3 --json").json["merit"] == min(merits)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("-w file:weights.txt", "-w product:0.1:1 order-dependent:0:0,1"),
        ("-e evaluation:1,99,27", "-e evaluation:1-99-27"),
        ("-M true -C max -F norm:select:4:8", "-M true -C max -F norm:P2-SL10:select:4,8"),
        ("-p inf", "-p 1"),
        ("--size 256 --dim 3", ""),
        ("-s 210", "-s 210 -e full-CBC"),
    ],
)
def test_equivalent_spellings(cli, typed, meant):
    Path("weights.txt").write_text("# mine\r\nproduct:0.1:1\r\n\r\norder-dependent:0:0, 1\r\n", encoding="utf-16")
    assert run(cli, f"{typed} --json").json == run(cli, f"{meant} --json").json


@pytest.mark.parametrize(
    ("extra", "style"),
    [("-c polynomial", s) for s in ("lattice", "net")]
    + [("-c polynomial -i 2 -f CU:IB -q 1", s) for s in ("lattice", "net")]
    + [("-t net -c sobol -e mixed-CBC:3:2 -r 2", s) for s in ("sobol", "soboljk", "net")]
    + [
        ("-t net -c explicit -e random:3", "net"),
        ("-t net -c lms -s 12::sobol::2^8::0-1-1,3 -e random:3", "randomized"),
    ],
)
def test_every_output_style_reads_back(cli, extra, style):
    merit = run(cli, f"{extra} -O {style} -o out --json").json["merit"]
    assert evenly.merit(evenly.load("out/output.txt"), 0.5, figure="IB" if "IB" in extra else "P2") == pytest.approx(
        merit
    )
    if style != "net" or "explicit" in extra:
        assert run(cli, f"{extra} -e evaluation:file:out/output.txt --json").json["merit"] == pytest.approx(merit)


def test_inputs_that_the_program_gets_wrong(cli):
    assert run(cli, "-s 2^0 --json").json["n"] == 1
    assert run(cli, "-e extend:2^6:3-27-19 --json").json["generating_vector"][0] == 3
    assert run(cli, "-s 4093 -d 2 -f P6 -q 1 -e evaluation:1-1210 --json").json["merit"] > 0


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("-e CBC", "Cannot read the method 'CBC'"),
        ("-e random", "random:R"),
        ("-e random:0", "samples must be between 1"),
        ("-d 0", "-d must be between 1"),
        ("-w projection-dependent:0,1:1", "count from 1"),
        ("-w product:nan", "finite"),
        ("-w product:-1", "at least 0"),
        ("-w product", "The form is"),
        ("-w file:absent.txt", "No such file"),
        ("-F low-pass:1e-30", "reject every candidate"),
        ("-F low-pass:1e-30 -e Korobov", "reject every candidate"),
        ("-F low-pass:1e-30 -e random:5", "reject every candidate"),
        ("-M true -C level:12", "between 0 and 8, got 12"),
        ("-M true", "needs -C"),
        ("-M true -C max -s 210", "power of a prime"),
        ("-e extend:3^2:1-2-4", "multiple of 9"),
        ("-e evaluation:1-3-5-7", "4 components, but 3"),
        ("-f P1", "between 1.01 and 20"),
        ("-F norm:P4-SL10", "Make them agree"),
        ("-F norm:P2-DPW08 -w order-dependent:1", "product weights only"),
        ("-i 2", "do not apply"),
        ("-s 2^40", "limit"),
        ("-s 2^16 -d 5 -e exhaustive", "72,057,594,037,927,936 candidates"),
        ("-c polynomial -s 3^4", "size 2^m"),
        ("-c polynomial -s 2^0", "size 2^m"),
        ("-c polynomial -m 131", "Make them agree"),
        ("-c polynomial -f CU:P1", "between 1.01"),
        ("-c polynomial -i 2 -q 1", "does not account for interlacing"),
        ("-c polynomial -f CU:IA2 -q 1", "interlacing factor must be between 2"),
        ("-t net -c sobol -e evaluation:0-1-1,2", "must be odd"),
        ("-t net -c explicit", "too many matrices"),
        ("--colour", "unrecognized"),
    ],
)
def test_refusals(cli, extra, message):
    outcome = run(cli, extra)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
