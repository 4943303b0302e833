"""A projection as one web page that needs no network."""

from html import escape

from sardgeo.outputs.projections.contents import ProjectionContents
from sardgeo.outputs.record import Origin
from sardgeo.projections import words


def projection_page(contents: ProjectionContents, origin: Origin) -> str:
    texts = [words.answer(contents.plan, contents.unit), *words.assumptions(contents.plan).values()]
    body = "".join(f"<p>{escape(text)}</p>" for text in [*texts, *origin.warnings])
    return f'<!doctype html><meta charset="utf-8"><title>Projection</title>{body}'
