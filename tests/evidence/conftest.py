import numpy as np
import pytest

import sardgeo as sg

SAMPLE = {"tau": 10, "values": "total", "topography": "alt_km", "id": "code", "name": "name"}


@pytest.fixture(scope="session")
def incomes():
    """Makes a model of the sample's incomes, or of another frame with its columns."""

    def model(frame=None):
        frame = sg.load_example() if frame is None else frame
        return sg.SARD(frame, start="inc_2000", end="inc_2010", **SAMPLE)

    return model


@pytest.fixture(scope="session")
def populations():
    return sg.SARD(
        sg.load_example(), start="pop_2000", end="pop_2010", covariates="january_c", **SAMPLE
    )


@pytest.fixture
def still(towns):
    """The towns, grown by a tenth with noise and no force."""
    return towns.assign(
        b=1.1 * towns["a"] * np.random.default_rng(0).lognormal(0, 0.04, len(towns))
    )
