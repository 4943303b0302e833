"""Boundaries whose code is in several columns, such as a state and a county."""

from collections.abc import Sequence

import pandas as pd

from sardgeo.errors import SardError
from sardgeo.inputs.codes.match import Codes, match_codes, unit_codes
from sardgeo.inputs.codes.rules import join_parts
from sardgeo.inputs.names import codes_of, key_column


def whole_codes(parts: Sequence[pd.Series]) -> list[str]:
    """'71/101' for each row, or '' if it lacks a part."""
    return ["/".join(row) if all(row) else "" for row in zip(*map(codes_of, parts), strict=True)]


def name_of_whole(id: Sequence[str]) -> str:
    return " + ".join(map(str, id))


def common_codes(
    units: pd.DataFrame, id: Sequence[str], keys: Sequence[pd.Series]
) -> tuple[list[str], list[str]]:
    """One code for each unit and for each row of a table, whose columns of codes are `keys`."""
    if not isinstance(units, pd.DataFrame):
        raise SardError(f"A DataFrame is needed for the boundaries, not a {type(units).__name__}.")
    parts = [codes_of(key_column(units, name, "the boundaries")) for name in id]
    codes = whole_codes(parts)
    unit_codes(pd.DataFrame({name_of_whole(id): codes}, units.index), name_of_whole(id))
    texts = [codes_of(key) for key in keys]
    if len(keys) == 1:
        columns = pd.DataFrame(dict(zip(id, map(list, parts), strict=True)))
        return list(join_parts(columns, Codes.of(filter(None, texts[0])))), list(texts[0])
    if len(keys) != len(parts):
        raise SardError(
            f"`id` names {len(parts)} columns, and `table_id` {len(keys)}. Give `table_id` one "
            "column with the whole code, or one for each part, in the same order."
        )
    matches = [match_codes(key, set(part)) for key, part in zip(texts, parts, strict=True)]
    respelt = [key.map(found).fillna(key) for key, found in zip(texts, matches, strict=True)]
    return codes, whole_codes(respelt)
