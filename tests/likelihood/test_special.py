import numba
import numpy as np
from scipy.special import erfcx

from vjinfer.likelihood.native import _special
from vjinfer.likelihood.native._simd import LANES, vectors


@numba.njit
def _apply(x, out):
    for k in range(len(x)):
        value = vectors(x)[k]
        vectors(out)[0, k], vectors(out)[1, k] = _special.exp(-value), _special.log(value)
        vectors(out)[2, k] = _special.mills(value)
        vectors(out)[3, k], vectors(out)[4, k] = _special.cis(value)
    return x.size + out.size


def test_special_functions_are_exact_to_rounding():
    x = np.geomspace(1e-12, 1e9, 2000 * LANES).reshape(-1, LANES)
    out = np.empty((5, *x.shape))
    _apply(x, out)
    np.testing.assert_allclose(out[0], np.exp(-x) * (x <= 300), rtol=2e-15)
    np.testing.assert_allclose(out[1], np.log(x), rtol=2e-15)
    np.testing.assert_allclose(out[2], np.sqrt(np.pi / 2) * erfcx(x / np.sqrt(2)), rtol=1e-14)
    np.testing.assert_allclose(out[3] + 1j * out[4], np.exp(2j * np.pi * (x % 1)), atol=3e-15)
