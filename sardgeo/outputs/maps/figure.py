"""The figure that everything is drawn on."""

from typing import Any

import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """Saves its text as TrueType, since journals refuse matplotlib's Type 3 fonts."""

    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages

        # PdfPages embeds fonts when it is closed, by the settings then: ours would garble its text.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)


def new_figure(**options: Any) -> matplotlib.figure.Figure:
    """A figure that notebooks show. Importing pyplot picks a backend, so it waits until now."""
    import matplotlib.pyplot as plt

    return plt.figure(FigureClass=Figure, **options)
