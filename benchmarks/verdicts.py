"""How often a search on real regions with no forces ends in "supported", and what the rules do.

    python -m benchmarks.verdicts [draws for each region]

The noise has heavy tails and falls with size, and half of it is shared within two units' widths.
"""

import sys
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd

import sardgeo as sg
from benchmarks import relocation_errors
from benchmarks.real_data import units_of
from sardgeo.records import thresholds
from sardgeo.records.checks import offsets
from sardgeo.records.evidence.verdict import force_verdicts, joint_verdicts
from sardgeo.results.base import record_of

REGIONS = {
    "Lazio": ("italy", "region == 'Lazio'", "inc_2008"),
    "Toscana": ("italy", "region == 'Toscana'", "inc_2008"),
    "Tarn": ("france", "department == '81'", "pop_1999"),
    "Finistère": ("france", "department == '29'", "pop_1999"),
    "Texas": ("us yearly", "region == 'TX'", "pop_2000"),
    "Georgia": ("us yearly", "region == 'GA'", "pop_2000"),
}
RULES = {
    "as set": {},
    "p tripled for all": {"TRIES_OF_A_BANDWIDTH": 3},
    "no allowance": {"TRIES_OF_A_SEARCH": 1, "TRIES_OF_A_BANDWIDTH": 1},
    "any tie overturns": {"SIGN_ERRORS": 0, "ALIKE_BANDWIDTHS": 1},
    "no tie overturns": {"SIGN_ERRORS": np.inf},
}
CORRELATIONS = (-0.95, -0.85, -0.7)


def without_forces(region):
    country, chosen, start = REGIONS[region]
    frame = units_of(country).query(f"{chosen} and {start} > 0").reset_index(drop=True)
    frame["end"] = 1.1 * frame[start]
    topography = "alt_km" if country == "italy" else None
    return sg.SARD(frame, start=start, end="end", tau=10, values="total", topography=topography)


def judged(fit):
    """Under each set of rules."""
    record, rows = record_of(fit), {}
    for name, values in RULES.items():
        with patch.dict(vars(thresholds), values):
            # Only the ties' rules change a check, and the checks take time.
            fresh = record.changed(_memory={}) if "SIGN_ERRORS" in values else record
            if fresh is not record and not (record.pvalues < thresholds.LEVEL).any():
                fresh = record
            rows[name] = {each.title: each.is_supported for each in joint_verdicts(fresh)}
            rows[name]["any one force"] = any(each.has_effect for each in force_verdicts(fresh))
    return rows


def opposed(fit):
    """Whether two forces of different sets are called opposed, at each threshold."""
    with patch.dict(vars(thresholds), OPPOSED=max(CORRELATIONS)):
        pairs = offsets.offsets_of(record_of(fit))
    apart = [p for p in pairs if p.one.force.joint != p.other.force.joint and not p.is_expected]
    return {limit: any(pair.correlation < limit for pair in apart) for limit in CORRELATIONS}


def trials(draws=100, regions=REGIONS, seed=9):
    """The rules were set on the draws of seeds 7 and 8."""
    verdicts, pairs = {}, []
    for number, region in enumerate(regions):
        models = relocation_errors.noisy(without_forces(region), draws, [seed, number])
        for draw, model in enumerate(models):
            fit = model.fit("relocation")
            verdicts |= {(rules, region, draw): row for rules, row in judged(fit).items()}
            pairs.append(opposed(fit))
    return pd.DataFrame(verdicts).T.rename_axis(["rules", "region", "draw"]), pd.DataFrame(pairs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.SardWarning)
    found, pairs = trials(*map(int, sys.argv[1:]))
    print((100 * found.groupby("rules", sort=False).mean()).round(1).to_string(), end="\n\n")
    print((100 * found.loc["as set"].groupby("region").mean()).round(1).to_string(), end="\n\n")
    print("Opposed forces, by threshold:", (100 * pairs.mean()).round(1).to_dict())
