"""Tables that cover more than a focus: which of their units and regions lie beyond it."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from sardgeo.core.arrays import Mask
from sardgeo.data.observations import Observations
from sardgeo.errors import warn
from sardgeo.forecasting.regions import Regions, name_regions
from sardgeo.space.columns import column, unit_ids


def is_beyond(data: Observations, labels: Iterable[object], by: Hashable | None = None) -> Mask:
    """Whether each is the id of a unit outside the focus, or with `by` the region of one."""
    names = pd.Index([])
    if data.whole is not None:
        frame = data.input
        every = unit_ids(frame, data.options.id) if by is None else column(frame, by, "by")
        names = pd.Index(every[~data.whole.in_focus].dropna().unique())
    return Regions(np.arange(len(names)), names).places(labels) >= 0


def warn_of_cut_regions(data: Observations, regions: Regions) -> None:
    """An office's total for such a region would be crammed into its part in the focus."""
    if (by := regions.names.name) is not None and (cut := is_beyond(data, regions.names, by)).any():
        warn(
            f"The focus holds only a part of {name_regions(regions.names[cut])}, and each total "
            "is taken to be that of the part. If yours are of whole regions, widen the focus."
        )
