"""The interface as plain data: the same functions describe the release and the present code."""

import inspect
import json
import re

import numpy as np
from release.runs import cusp, difference

import evenly


def names():
    """Every public object, by its full name."""
    return {f"{m.__name__}.{name}": getattr(m, name) for m in (evenly, evenly.plot) for name in m.__all__}


def instances():
    """Real objects, which have attributes that their classes lack, and whose classes may have no public name."""
    lattice, net, b = evenly.Lattice(13, [1, 5]), evenly.Sobol(2, m=4), [0.5, 0.25]
    result = evenly.integrate(cusp, 4, n=2**14, rng=0)
    multilevel = evenly.multilevel(difference, 4, costs=[1, 2, 4], levels=3, rtol=1e-2, rng=0)
    return {
        "Result": result,
        "Result.rule": result.rule,
        "MultilevelResult": multilevel,
        "MultilevelResult.levels[0]": multilevel.levels[0],
        "Construction": evenly.build("lattice", 31, 2, b),
        "Guarantee": evenly.best_bound(31, b),
        "Gaussian": evenly.Gaussian(cov=np.eye(2)),
        "BrownianMotion": evenly.BrownianMotion(4),
        "Lattice": lattice,
        "Sobol": net,
        "DigitalNet": evenly.DigitalNet(np.eye(2, dtype=int)[None]),
        "PolynomialLattice": evenly.PolynomialLattice(19, [1, 7]),
        "interlace": evenly.interlace(net, 2),
        "shift": evenly.shift(lattice, rng=0),
        "digital_shift": evenly.digital_shift(net, rng=0),
        "lms": evenly.lms(net, rng=0),
        "nus": evenly.nus(net, rng=0),
        "random_prime": evenly.random_prime(20, 2, b),
        "random_prime, fixed": evenly.random_prime(20, 2, b, vector="fixed"),
        "Tensorization": evenly.Tensorization(lattice),
        "ProductWeights": evenly.ProductWeights(b),
        "OrderWeights": evenly.OrderWeights(b),
        "PODWeights": evenly.PODWeights(b, b),
        "ProjectionWeights": evenly.ProjectionWeights({(1,): 1.0}),
        "LowPass": evenly.LowPass(1.0),
        "Normalizer": evenly.Normalizer(),
    }


def attributes(thing):
    """The public ones, less what Python gives every exception."""
    return [name for name in dir(thing) if not name.startswith("_") and not hasattr(Exception, name)]


def bases(cls):
    """The public and built-in classes that it derives from."""
    return [base.__name__ for base in cls.__mro__[1:-1] if base.__module__ == "builtins" or base in names().values()]


def signatures(things):
    """[name, kind, default] for each parameter of these functions and constructors, and of their public methods."""
    callables = {}
    for name, thing in things.items():
        if inspect.isfunction(thing) or (inspect.isclass(thing) and not issubclass(thing, Exception)):
            callables[name] = thing
        if not inspect.ismodule(thing):
            members = {f"{name}.{each}": getattr(thing, each) for each in attributes(thing)}
            callables |= {key: member for key, member in members.items() if inspect.isroutine(member)}
    return {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(function).parameters.values()
        ]
        for name, function in callables.items()
    }


def usage(run, command):
    """A command's arguments, flags and subcommands, from its help. `run` gives what a command line prints."""
    text = run(*command.split()[1:], "--help")
    arguments = re.search(r"\[OPTIONS\](.*)", text)
    # An entry is indented by two spaces, and two more part it from its description.
    flags = re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", " ".join(re.findall(r"^  (-.*?)(?:  |$)", text, re.MULTILINE)))
    return {
        "arguments": re.findall(r"\w+", arguments[1].lower()) if arguments else [],
        "flags": sorted(set(flags)),
        "commands": re.findall(r"^  (\w[\w-]*)", text.partition("\nCommands:")[2], re.MULTILINE),
    }


JSON_COMMANDS = [
    "integrate x1*x2 --method sobol --n 256 --seed 0",
    "mdi exp(x1*x2)",
    "merit sobol --dim 2 --n 16 --weights 0.5",
    "build lattice --n 31 --dim 2 --weights 0.5",
    "build lattice --n 31 --dim 2 --b 0.5",
    "build polylattice --n 16 --dim 2 --weights 0.5",
    "build sobol --n 16 --dim 2 --weights 0.5",
    "build net --n 16 --dim 2 --weights 0.5 --search random --samples 2 --seed 0",
    "build random-prime --n 20 --dim 2 --weights 0.5",
    "latnetbuilder -t lattice -c ordinary -s 31 -d 2 -e fast-CBC -f CU:P2 -q 2 -w product:0.5",
]


def json_keys(run, line):
    return list(json.loads(run(*line.split(), "--json")))
