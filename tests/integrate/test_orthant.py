import math

import mpmath
import numpy as np
import pytest

from evenly.integrate.orthant.univariate import moments

INF = math.inf


# One variable.


@pytest.mark.parametrize("low", [-30, -2, -0.005, 0, 0.7, 6, 50, 1e3])
@pytest.mark.parametrize("width", [1e-12, 0.019, 0.021, 1, INF])
def test_moments_match_their_definitions(low, width):
    with mpmath.workdps(80):
        a, b = mpmath.mpf(low), mpmath.mpf(low) + min(width, 1e3)
        mass = mpmath.ncdf(-a) - mpmath.ncdf(-b) if low > 0 else mpmath.ncdf(b) - mpmath.ncdf(a)
        mean = (mpmath.npdf(a) - mpmath.npdf(b)) / mass
        variance = 1 + (a * mpmath.npdf(a) - b * mpmath.npdf(b)) / mass - mean**2
        log_mass, mean, variance = float(mpmath.log(mass)), float(mean), float(variance)
    found = moments(*np.array([[low, -low - width], [low + width, -low], [width, width]], float))
    assert found[0] == pytest.approx(log_mass, rel=2e-14, abs=2e-14)
    assert found[1] == pytest.approx([mean, -mean], rel=1e-9)
    assert found[2] == pytest.approx(variance, rel=1e-3, abs=0)
