"""The point sets whose bits are pinned, and those that the release saved."""

import hashlib

import numpy as np

import evenly

WEIGHTS = [0.9, 0.4, 0.2]
LATTICE = evenly.Lattice(251, [1, 70, 95])
EMBEDDED = evenly.Lattice(256, [1, 99, 27], embedded=True)
SOBOL = evenly.Sobol(3, m=8)
NETS = {
    "sobol": SOBOL,
    "long sobol": evenly.Sobol(40),
    "polynomial lattice": evenly.PolynomialLattice(283, [1, 196, 127]),
    "digital net": evenly.DigitalNet([np.eye(8, dtype=int), np.triu(np.ones((8, 8), int))]),
    "interlaced": evenly.interlace(evenly.Sobol(6, m=8), 2),
}
PLAIN = {"lattice": LATTICE, "embedded lattice": EMBEDDED, **NETS}


def built(kind, n=64, dim=3, **options):
    """A seeded search, whose result has a provenance."""
    return evenly.build(kind, n, dim, 0.5, search="random", samples=4, rng=7, **options).point_set


def seeded_points():
    """Arrays of points, by name."""
    sets = dict(PLAIN)
    for name, source in PLAIN.items():
        sets[f"shift of {name}"] = evenly.shift(source, rng=7)
        sets[f"tent of {name}"] = evenly.shift(source, tent=True, rng=7)
    for randomize in (evenly.digital_shift, evenly.lms, evenly.nus):
        sets |= {f"{randomize.__name__} of {name}": randomize(net, rng=7) for name, net in NETS.items()}
    sets["lms from a Generator"] = evenly.lms(SOBOL, rng=np.random.default_rng(7))
    for vector in ("random", "cbc", "fixed"):
        sets[f"random_prime, {vector}"] = evenly.random_prime(60, 3, WEIGHTS, vector=vector).draw(7)
    sets |= {f"built {kind}": built(kind) for kind in ("lattice", "polylattice", "sobol", "net")}
    sets["built lms"] = built("lms", 256, base=SOBOL)
    arrays = {name: each.points(min(each.n, 256)) for name, each in sets.items()}
    arrays["far into nus"] = sets["nus of long sobol"].points(2**31, 2**31 + 16)
    for name, source in PLAIN.items():
        arrays[f"engine of {name}"] = evenly.qmc_engine(source, rng=7).random(min(source.n, 256))
    for name in ("nus", "digital-shift", "shift", "tent", "none"):
        arrays[f"engine with {name}"] = evenly.qmc_engine(SOBOL, randomize=name, rng=7).random(256)
    return arrays


def fingerprint(x):
    """A hash of every bit, and one point to show how far off a failure is."""
    digest = hashlib.sha256(x.astype("<f8").tobytes()).hexdigest()[:20]
    return {"shape": list(x.shape), "hash": digest, "last point": x[-1, :3].tolist()}


def to_save():
    """For each file name, its format and what goes in it."""
    lattice, polynomial, sobol = built("lattice"), built("polylattice"), built("sobol")
    interlaced = built("polylattice", interlacing=2, figure="IB")
    kinds = {
        "lattice": lattice,
        "dnet": built("net"),
        "dnet-k": built("net"),
        "plattice": polynomial,
        "sobol": sobol,
        "soboljk": sobol,
        "joe-kuo": sobol,
        "latnet-lattice": lattice,
        "latnet-net": built("net"),
        "latnet-sobol": sobol,
        "latnet-soboljk": sobol,
        "latnet-randomized": built("lms", 256, base=SOBOL),
        "shiftmod1": evenly.shift(LATTICE, rng=7),
        "dshift": evenly.digital_shift(SOBOL, rng=7),
        "lmscramble": evenly.lms(SOBOL, rng=7),
        "randomprime": evenly.random_prime(60, 3, WEIGHTS, vector="fixed"),
    }
    return {f"{format}.txt": (format, content) for format, content in kinds.items()} | {
        "lattice-1-64-64.3": ("kuo", lattice),
        "net.col": ("col", built("net")),
        "embedded-lattice.txt": ("lattice", built("lattice", embedded=True)),
        "guaranteed-lattice.txt": ("lattice", evenly.best_bound(61, WEIGHTS).lattice),
        "interlaced-dnet.txt": ("dnet", interlaced),
        "interlaced-plattice.txt": ("plattice", interlaced),
        "interlaced-latnet-lattice.txt": ("latnet-lattice", interlaced),
        "polynomial-latnet-lattice.txt": ("latnet-lattice", polynomial),
    }


def contents(loaded, format):
    """All that a user can see of what `load` gave."""
    if format == "shiftmod1":
        return fingerprint(evenly.shift(LATTICE, using=loaded).points())
    if format == "dshift":
        return fingerprint(evenly.digital_shift(SOBOL, using=loaded).points())
    if format == "lmscramble":
        return fingerprint(evenly.lms(SOBOL, using=loaded).points())
    facts = {"n": loaded.n, "dim": loaded.dim, "provenance": loaded.provenance}
    if format == "randomprime":
        return facts | {"primes": list(loaded.primes), "residues": loaded.residues.tolist()}
    kinds = (evenly.Lattice, evenly.DigitalNet, evenly.PolynomialLattice, evenly.Sobol)
    facts["kinds"] = [kind.__name__ for kind in kinds if isinstance(loaded, kind)]
    facts["embedded"] = getattr(loaded, "embedded", False)
    return facts | fingerprint(loaded.points(min(loaded.n, 256)))
