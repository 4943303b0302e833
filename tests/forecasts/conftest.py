import numpy as np
import pytest

import sardgeo as sg
from tests.maps import H, model_of


@pytest.fixture(scope="package")
def fits(_towns):
    """Of one model, whose frame has the regions `side` and `strip`."""
    frame = _towns.assign(strip=(_towns.centroid.y // 25).astype(int))
    model = model_of(frame)
    return {
        "ols": model.fit("ols", **H),
        "trajectory": model.fit("trajectory", **H),
        "relocation": model.fit("relocation", h_m=np.inf, **H),
        "slx": sg.fit_benchmarks(model, which="slx", cutoffs=15, engine="sparse")["slx"],
    }
