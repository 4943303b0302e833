"""One name for each column, from a header of several rows."""

from sardgeo.inputs.tables.numbers import is_year


def name_columns(headers: dict[int, list[str]]) -> list[str]:
    """`headers` has, for each column's place, the texts above it from the top down.

    The names are the lowest row that tells all columns apart. Failing that, a column takes its
    lowest text, and where that is not its alone, the texts above it too.
    """
    stacks = [[" ".join(text.split()) for text in texts] for texts in headers.values()]
    stacks = _with_dated_names(stacks)
    for row in reversed(list(zip(*stacks, strict=True))):
        if len(set(row)) == len(row) and all(text.strip("-–—") for text in row):
            return list(row)
    lowest = [
        next(filter(None, reversed(texts)), f"column_{place}")
        for place, texts in zip(headers, stacks, strict=True)
    ]
    stacks = spread_headings(stacks)
    names = []
    for name, texts in zip(lowest, stacks, strict=True):
        above = " ".join(text for text in texts if text and text != name)
        is_a_unit = {each[-1] for each in stacks if each} <= {name, ""}
        is_shared = lowest.count(name) > 1 and above
        names.append((above if is_a_unit else f"{above} {name}") if is_shared else name)
    return [
        f"{name}_{place}" if names.count(name) > 1 else name
        for place, name in zip(headers, names, strict=True)
    ]


def spread_headings(stacks: list[list[str]]) -> list[list[str]]:
    """A heading over several columns is written only above the first of them."""
    spread = stacks[:1]
    for texts in stacks[1:]:
        above = [text or beside for text, beside in zip(texts[:-1], spread[-1], strict=False)]
        spread.append([*above, *texts[-1:]])
    return spread


def only_numbers_the_columns(stacks: list[list[str]]) -> bool:
    """Whether the lowest row is 1, 2, 3, … under columns that have names of their own."""
    numbered = [at for at, texts in enumerate(stacks) if len(texts) > 1 and texts[-1]]
    if [stacks[at][-1] for at in numbered] != [str(n + 1) for n in range(max(len(numbered), 3))]:
        return False
    names = spread_headings([texts[:-1] for texts in stacks])
    are_named = all(any(stacks[at][:-1]) for at in numbered)
    return are_named and len({tuple(names[at]) for at in numbered}) == len(numbered)


def _with_dated_names(stacks: list[list[str]]) -> list[list[str]]:
    """Where each year has a name of its own above it, the name says more than the year."""
    dated = [texts for texts in stacks if len(texts) > 1 and is_year(texts[-1])]
    names = [texts[-2] for texts in dated]
    if "" in names or len(set(names)) < len(names):
        return stacks
    is_one_year = len({texts[-1] for texts in dated}) == 1
    return [
        [*texts[:-1], texts[-2] if is_one_year else " ".join(texts[-2:])]
        if texts in dated
        else texts
        for texts in stacks
    ]
