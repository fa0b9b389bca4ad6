"""The standard normal quantile, vectorized and accurate to a few units in the last place.

With w = -log(4u(1 - u)) the quantile is (2u - 1) g(w), and g is close to a polynomial: in w for the middle
99.9% of u, and in sqrt(w) beyond. tools/fit_normal_quantile.py computes the coefficients.
"""

import math
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from evenly.runtime.bits import as_real, as_word
from evenly.runtime.compiled import Reals, RealsOut, device, kernel

# fmt: off
_MIDDLE = (
    -5.081556263217504e-22, 4.51702010660485e-21, 2.8273805909578654e-20, -4.912241660340459e-19,
    8.591419094975e-19, 2.1935565352484576e-17, -1.7275519790527177e-16, -5.57226748086415e-17,
    9.222558296724625e-15, -5.659687073061811e-14, -1.1415427137390895e-13, 3.7201267209535326e-12,
    -1.8354802577559388e-11, -7.65698113492015e-11, 1.4866543569083624e-09, -5.8161801676714855e-09,
    -4.111174160550445e-08, 5.988894861277318e-07, -1.931065027529881e-06, -1.9632852863696442e-05,
    0.00026408204954061674, -0.001047511569485617, -0.008532899177267343, 0.3396349587011389,
    2.338620710026593,
)
_TAILS = np.array([
    [
        -8.261759714318175e-09, -7.12735809180322e-08, 2.3655856751685105e-07, -1.2226686947826643e-07,
        -9.081499795902245e-07, 2.8309883270441916e-06, -2.339250428383615e-06, -8.411752194812982e-06,
        3.102134288332808e-05, -3.234741742221539e-05, -6.570535815682203e-05, 0.0002906443680305078,
        -0.00040039832082032506, -0.00021057372083087348, 0.002098321467383285, -0.005032894762582212,
        0.008040062080293002, -0.010809973505339038, 0.01335798533304353, 1.4165827613936288,
        4.006434210649834,
    ],
    [
        2.7475057485986205e-11, -7.873478207187221e-11, -5.496092616225696e-11, 7.335404687435994e-10,
        -2.3329806132390246e-09, 4.392236908890289e-09, -1.4534498233528563e-09, -2.4728689078335764e-08,
        1.1208403437681185e-07, -3.157548776148561e-07, 6.902292260084199e-07, -1.2859870017650857e-06,
        2.319437319365925e-06, -5.091927067931292e-06, 1.569048198229711e-05, -5.801059981557897e-05,
        0.00020922034501081154, -0.0006084564028090656, 0.00046307357287115686, 1.4286849108942785,
        6.144409766405842,
    ],
    [
        1.975012114752608e-18, -6.762215713798056e-18, -1.3346040932157926e-17, -1.1267655618222416e-17,
        8.149954656834285e-16, -5.753234864941714e-15, 4.0877402216635605e-14, -3.1565411322896874e-13,
        2.3937058032050303e-12, -1.7732795262821212e-11, 1.286832982610894e-10, -9.107188404619221e-10,
        6.236156857494035e-09, -4.073730203037612e-08, 2.4660353161807e-07, -1.284392178554551e-06,
        4.217374937562148e-06, 2.125117903726732e-05, -0.0007013188514945627, 1.4256549104258138,
        10.42726588528555,
    ],
    [
        3.5426038494244824e-24, -4.565991232227206e-23, 3.567190042112201e-22, -4.491739942062788e-21,
        6.229463313699058e-20, -7.715516848237746e-19, 9.336543725455973e-18, -1.1224964493354948e-16,
        1.3223087539915908e-15, -1.5125086548726255e-14, 1.6584706374969816e-13, -1.6982624441079334e-12,
        1.525914478226845e-11, -9.629384923503597e-11, -2.9102204382320566e-10, 2.74691953994181e-08,
        -7.296597877170587e-07, 1.557307126617985e-05, -0.0003083836299540546, 1.420295651430727,
        18.25158208731879,
    ],
    [
        3.669531184793046e-29, -7.511958431328783e-28, 9.361848505790048e-27, -1.8305548673236482e-25,
        3.8794133829687446e-24, -7.179097434038881e-23, 1.2414187154293318e-21, -1.9628780869313152e-20,
        2.4830254258281363e-19, -1.0431312766240396e-18, -8.382493675226011e-17, 4.4412058531911595e-15,
        -1.6143870109585235e-13, 5.133678822118585e-12, -1.528069132174276e-10, 4.386823129388199e-09,
        -1.23615980853817e-07, 3.4662369277333173e-06, -9.820440934762666e-05, 1.4171001426188377,
        31.01714941204259,
    ],
])
# fmt: on
_EDGES = np.array([2.5, 3.5, 5.5, 9.5, 16.5, 27.5])
_ATANH = tuple(2 / k for k in range(21, 1, -2))
_BLOCK = 128
#: The closest that a point of the cube comes to a face.
EDGE = 2.0**-53


def normal_quantile(u: ArrayLike) -> NDArray[np.float64]:
    """The inverse of the standard normal distribution function, like `scipy.special.ndtri` but faster.

    It gives -inf at 0, inf at 1, and NaN outside [0, 1].

    >>> evenly.normal_quantile([0.5, 0.975]).round(12).tolist()
    [0.0, 1.95996398454]
    """
    source = np.asarray(u, dtype=float, order="C")
    out = np.empty(source.shape)
    _quantiles(source.reshape(-1), out.reshape(-1))
    return out[()]


def to_normal(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same, overwriting the C-contiguous array `u`."""
    _quantiles(u.reshape(-1), u.reshape(-1))
    return u


def to_cube(z: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverse of `to_normal`, overwriting `z`."""
    return np.clip(scipy.special.ndtr(z, out=z), EDGE, 1 - EDGE, out=z)


@device
def _reduced(y: float) -> tuple[float, float]:
    """(k, r) with log y = k log 2 + 2 atanh r and |r| < 0.18; the library's log would stop vectorization."""
    bits = as_word(y) + (as_word(1.0) - as_word(math.sqrt(0.5)))
    exponent = as_real(bits >> np.uint64(52) | as_word(2.0**52)) - (2.0**52 + 1023)
    mantissa = as_real((bits & np.uint64(2**52 - 1)) + as_word(math.sqrt(0.5)))
    return exponent, (mantissa - 1) / (mantissa + 1)


@device
def _twice_atanh(ratio: float) -> float:
    square = ratio * ratio
    even, odd = _ATANH[0], _ATANH[1]
    for k in range(2, len(_ATANH), 2):
        even, odd = even * (square * square) + _ATANH[k], odd * (square * square) + _ATANH[k + 1]
    return ratio * (2 + (even * square + odd) * square)


@device
def _tail(u: float) -> float:
    if not 0 < u < 1:
        return -math.inf if u == 0 else math.inf if u == 1 else math.nan
    root = math.sqrt(-math.log(4 * u * (1 - u)))
    piece = 0
    while root > _EDGES[piece + 1]:
        piece += 1
    t, g = root - (_EDGES[piece] + _EDGES[piece + 1]) / 2, 0.0
    for k in range(_TAILS.shape[1]):
        g = g * t + _TAILS[piece, k]
    return (2 * u - 1) * g


@device
def _middle(exponent: float, ratio: float) -> float:
    """The argument of the middle polynomial."""
    return -(exponent * math.log(2) + _twice_atanh(ratio)) - 3.125


@device
def _middle_polynomial(x: float) -> float:
    """Four chains in x^4 keep the multipliers busy, where Horner's rule would wait on each result."""
    c, x4 = _MIDDLE, (x * x) * (x * x)
    a = ((((c[0] * x4 + c[4]) * x4 + c[8]) * x4 + c[12]) * x4 + c[16]) * x4 + c[20]
    b = ((((c[1] * x4 + c[5]) * x4 + c[9]) * x4 + c[13]) * x4 + c[17]) * x4 + c[21]
    d = ((((c[2] * x4 + c[6]) * x4 + c[10]) * x4 + c[14]) * x4 + c[18]) * x4 + c[22]
    e = ((((c[3] * x4 + c[7]) * x4 + c[11]) * x4 + c[15]) * x4 + c[19]) * x4 + c[23]
    return (((a * x + b) * x + d) * x + e) * x + c[24]


def _quantiles_in_numpy(source: Any, out: Any) -> None:
    product = 4 * source * (1 - source)
    outer = ~(product > math.exp(-6.25))
    tails = [_tail(u) for u in source[outer].tolist()]
    out[:] = (2 * source - 1) * _middle_polynomial(_middle(*_reduced(product)))
    out[outer] = tails


@kernel(plain=_quantiles_in_numpy)
def _quantiles(source: Reals, out: RealsOut) -> None:
    """`out` may be `source`. Each stage is a loop of its own, short enough for the processor to overlap its turns."""
    u, t, ratio = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, len(source), _BLOCK):
        count, tails = min(_BLOCK, len(source) - start), 0
        for i in range(count):
            u[i] = source[np.uint64(start + i)]
            product = 4 * u[i] * (1 - u[i])
            inside = product > math.exp(-6.25)
            tails += 0 if inside else 1 + (i << 32)
            t[i], ratio[i] = _reduced(product)
        for i in range(count):
            t[i] = _middle(t[i], ratio[i])
        for i in range(count):
            out[np.uint64(start + i)] = (2 * u[i] - 1) * _middle_polynomial(t[i])
        # The low half of `tails` counts the points in the tails; if there is just one, the high half is its place.
        first, last = (tails >> 32, (tails >> 32) + 1) if tails & 0xFFFF == 1 else (0, count if tails else 0)
        for i in range(first, last):
            if not 4 * u[i] * (1 - u[i]) > math.exp(-6.25):
                out[start + i] = _tail(u[i])
