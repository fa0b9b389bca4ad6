"""The errors in Tables 5.1, 5.5, 5.6, 5.7 and 6.1 to 6.3 of Zhong and Feng's paper on MDI-LR.

Its "SLR" columns are the rule "lattice", and its "Imp-LR" and "MDI-LR" columns the rule "grid". A cell that differs
by more than one in the last printed digit is followed by the paper's figure; docs/mdi.md explains those.
"""

import math

from mdi_tables_printed import PRINTED

import evenly

# Each formula, and its integral in d dimensions.
PAIR = "x2 * exp(x1 * x2) / (e - 2)", lambda d: 1
BELL = (
    "exp(-sum(x**2) / 2) / sqrt(2 * pi)",
    lambda d: (math.sqrt(math.pi / 2) * math.erf(0.5**0.5)) ** d / math.sqrt(2 * math.pi),
)
ALTERNATING = "exp(sum((-1)**(i + 1) * x))", lambda d: ((math.e - 1) * (1 - 1 / math.e)) ** (d // 2)
PEAK = "prod(1 / (0.9**2 + (x - 0.6)**2))", lambda d: ((math.atan(0.4 / 0.9) + math.atan(0.6 / 0.9)) / 0.9) ** d
WAVE = "cos(2 * pi + 2 * sum(x))", lambda d: math.cos(d) * math.sin(1) ** d

PLANAR = [101, 501, 1001, 5001, 10001, 40001]
GROWING = [(2, 31), (6, 10), (10, 4), (14, 4), (18, 3), (22, 3), (26, 3), (30, 3)]
LARGE = [10, 100, 300, 500, 700, 900, 1000]
# Each column: the integrand, the rule, and (d, a, n) for each row.
COLUMNS = {
    "5.1 lattice": (PAIR, "lattice", [(2, {501: 23, 1001: 30}.get(n, math.isqrt(n)), n) for n in PLANAR]),
    "5.1 grid": (PAIR, "grid", [(2, math.isqrt(n), None) for n in PLANAR]),
    **{
        f"5.5 {rule}": (BELL, rule, [(d, 10, 10**d + 1) for d in (2, 4, 6, 8, 10, 11, 12)])
        for rule in ("lattice", "grid")
    },
    "5.6 lattice": (BELL, "lattice", [(d, a, {2: 1001, 10: 10**6}.get(d)) for d, a in GROWING]),
    "5.6 grid": (BELL, "grid", [(d, a, None) for d, a in GROWING]),
    "5.7 alternating": (ALTERNATING, "grid", [(d, 8, None) for d in LARGE]),
    "5.7 peak": (PEAK, "grid", [(d, 20, None) for d in LARGE]),
    **{
        f"6.{table} d={d}": (integrand, "grid", [(d, a, a**d + 1) for a in range(4, 17, 2)])
        for table, integrand in enumerate([BELL, WAVE, PEAK], 1)
        for d in (5, 10)
    },
}

agreeing = differing = 0
for name, ((formula, integral), rule, rows) in COLUMNS.items():
    cells = []
    for (d, a, n), printed in zip(rows, PRINTED[name].split(), strict=True):
        error = abs(evenly.mdi(formula, d, rule=rule, a=a, n=n).value / integral(d) - 1)
        digits, _, exponent = printed.replace("failed", "").partition("e")
        differs = bool(exponent) and abs(error - float(printed)) > 10.0 ** (int(exponent) + 2 - len(digits))
        cells.append(f"{error:.4e}" + f" (paper: {printed})" * (differs or not exponent))
        agreeing, differing = agreeing + (not differs and bool(exponent)), differing + differs
    print(f"Table-{name.replace(' ', ','):16}", *cells)
print(f"cells that agree, and differ {agreeing} {differing}")
