"""Names and parameters that the registry refuses."""

import numpy as np
import pytest

import dolfinx_specht as specht


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("Spect", {}, "quadratic Specht, Specht, .* Gao-Zhang-Wang"),
        ("TRUNC", {}, "Zienkiewicz.* trunc_form"),
        ("Adini", {"order": 5}, "1, 2, 3 or 4"),
        ("Adini", {"order": 2.5}, "1, 2, 3 or 4"),
        ("Adini", {"cell": "triangle"}, "quadrilateral or interval or hexahedron"),
        ("Argyris", {"degree": 11}, "from 5 to 10"),
        ("Specht", {"degree": 9}, "from 2 to 8"),
        ("HCT", {"degree": 2}, "Percell"),
        (None, {}, "Unknown element family"),
        ("quadratic Specht", {"alpha": (-24, -24, -24.001)}, "sum to -72"),
        ("quadratic Specht", {"alpha": (-36, -36)}, "three finite numbers"),
        ("quadratic Specht", {"alpha": (np.nan, 0, 0)}, "three finite numbers"),
        ("quadratic Specht", {"alpha": (1e12, -1e12, -72)}, "round-off"),
        ("quadratic Specht", {"degree": 3}, "no parameter 'degree'; it takes alpha"),
        ("Gao-Zhang-Wang", {"alpha": (-30, -30, -12)}, "no parameter 'alpha'"),
        ("Specht", {"cell": "quadrilateral"}, "needs triangle cells"),
        ("Specht", {"dtype": np.complex128}, "float32 or float64"),
        ("Specht", {"shape": 2}, "tuple of positive integers"),
    ],
)
def test_element(family, options, message):
    with pytest.raises(ValueError, match=message):
        specht.element(family, **options)
