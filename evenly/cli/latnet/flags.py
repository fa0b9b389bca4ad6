"""LatNet Builder's flags. They take several values and accept prefixes, as argparse does and Typer does not."""

import argparse
from typing import NoReturn

import evenly


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See evenly latnetbuilder --help.")


def parse_flags(args: list[str]) -> argparse.Namespace:
    """The flags' values, still as typed."""
    parser = _Parser("evenly latnetbuilder", description="Build or evaluate a point set with LatNet Builder's flags.")
    need, add = parser.add_argument_group("required").add_argument, parser.add_argument
    need("-t", "--set-type", required=True, choices=["lattice", "net"])
    need("-c", "--construction", required=True, choices=["ordinary", "polynomial", "sobol", "explicit", "lms"])
    need("-s", "--size-parameter", dest="size", help="n or b^m; for lms, ROWS::TYPE::2^m::NET")
    need("-d", "--dimension", required=True, type=int)
    need(
        "-e",
        "--exploration-method",
        dest="method",
        required=True,
        help="evaluation:VECTOR, exhaustive, random:R, Korobov, random-Korobov:R, full-CBC, fast-CBC, "
        "random-CBC:R, mixed-CBC:R:NFULL or extend:OLDSIZE:VECTOR; VECTOR is 1-76-113 or file:PATH",
    )
    need("-f", "--figure-of-merit", dest="figure", required=True, help="such as CU:P2, R1.5 or spectral")
    need("-q", "--norm-type", dest="norm", required=True, type=float, help="a number, or inf")
    need("-w", "--weights", required=True, nargs="+", action="extend", help="such as product:0.1:1,0.5 or file:PATH")
    add("-p", "--weights-power", type=float, help="the power to which the typed weights are already raised")
    add("-m", "--polynomial-modulus", dest="modulus", type=int)
    add("-i", "--interlacing-factor", dest="interlacing", type=int, default=1)
    add("-M", "--multilevel", choices=["true", "false"], default="false")
    add("-C", "--combiner", help="sum, max, level:K or level:max")
    add("-F", "--filters", nargs="+", action="extend", default=[], help="norm[:NAME][:select[:MIN[,MAX]]], low-pass:T")
    add("-r", "--repeat", type=int, default=1, help="the number of runs; the best is saved")
    add("-v", "--verbose", type=int, default=0, help="from 1, print the merit of each number of coordinates")
    add("-o", "--output-folder", help="receives input.txt and output.txt")
    add("-O", "--output-style", dest="style")
    add("--merit-digits-displayed", dest="digits", type=int, default=6)
    add("--seed", type=int, default=0, help="for random searches; 0 by default")
    add("--force", action="store_true", help="start even a very long or large search")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--version", action="version", version=f"evenly {evenly.__version__}")
    return parser.parse_args(args)
