"""Units merged into larger ones by a list of their old and new codes."""

import pandas as pd

from sardgeo.errors import SardError, name_units, warn
from sardgeo.inputs.codes.match import match_codes


def merged_codes(codes: pd.Series, links: pd.DataFrame) -> pd.Series:
    """The code that each unit ends up under. One that is not listed keeps its own."""
    listed = match_codes(codes, links["old"])
    if not listed:
        raise SardError(
            "No old code of the correspondence is in the boundaries, so there is nothing to "
            f"merge. It has {', '.join(map(repr, links['old'][:3]))}; the boundaries have "
            f"{', '.join(map(repr, codes[:3]))}. Check that the old codes come first."
        )
    onward = links[links["share"] > 0].groupby("old")["new"].agg(list).to_dict()
    # A list of every unit maps them to other zones, whose codes may repeat theirs by chance.
    is_complete = len(listed) == codes.nunique()
    units = set(listed.values())
    spelling = {} if is_complete else match_codes(links["new"], codes)
    chained = []

    def end_of(old: str, path: tuple[str, ...]) -> str:
        if len(onward[old]) > 1:
            raise SardError(
                f"The correspondence splits {old} among {', '.join(onward[old])}, and a shape "
                "cannot be split. Give all its parts one new code, or use the newer boundaries."
            )
        [new] = onward[old]
        if new == old or new not in onward or (is_complete and new in units):
            return spelling.get(new, new)
        if new in path:
            raise SardError(f"The correspondence goes round in a circle: {' → '.join(path)}.")
        if new in units and onward[new] != [new]:
            chained.append(f"{old} → {new} → {onward[new][0]}")
        return end_of(new, (*path, new))

    ends = {code: end_of(old, (old,)) for code, old in listed.items()}
    if chained:
        warn(
            f"The new code of {name_units(dict.fromkeys(chained))} is itself listed as an old one, "
            "and is followed on. If the new codes are those of other zones, list every unit."
        )
    return codes.map(lambda code: ends.get(code, code))
