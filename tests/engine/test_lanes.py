import numba
import numpy as np
import pytest

from bsmsweep.engine.kernel.blocks import layout, viewer
from bsmsweep.engine.kernel.lanes import exp2, maximum, where
from bsmsweep.engine.kernel.memory_map import DOUBLE, SINGLE


@pytest.mark.parametrize(("lanes", "tolerance"), [(SINGLE, 5e-7), (DOUBLE, 1e-13)])
def test_vector_arithmetic_matches_numpy(lanes, tolerance):
    view = viewer(layout("x", "power", "choice"), lanes)

    @numba.njit
    def apply(groups):
        for group in groups:
            block = view(group)
            block.power = exp2(block.x)
            block.choice = where(block.x > 1.0, 2 / block.x, maximum(block.x, -3.0))

    groups = np.zeros((500, 3, lanes.count), lanes.scalar.name)
    groups[:, 0] = np.linspace(-59, 20, 500 * lanes.count).reshape(500, -1)
    groups[7, 0, 1] = np.nan
    apply(groups)
    x = groups[:, 0].astype(float)
    finite = ~np.isnan(x)
    np.testing.assert_allclose(groups[:, 1][finite], np.exp2(x[finite]), rtol=tolerance)
    np.testing.assert_allclose(groups[:, 2], np.where(x > 1, 2 / x, np.maximum(x, -3)), rtol=tolerance)
