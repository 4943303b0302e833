"""Run notebooks and store their outputs. Usage: python scripts/run_notebooks.py NOTEBOOK..."""

import base64
import io
import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

# Python prints a warning between the path of its cell and that cell's line.
_WARNING = re.compile(r"^\S+:\d+: (\w+: .*\n)(?:  .*\n)?", re.MULTILINE)
_NO_WIDGETS = re.compile(r"^TqdmWarning: IProgress not found.*\n", re.MULTILINE)


def run(path: Path, folder: Path) -> nbformat.NotebookNode:
    """The notebook as it is after running in `folder`, with nothing of this machine in it."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook,
        timeout=900,
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": folder}},
    )
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client.execute(env=environment | {"TQDM_DISABLE": "1"})
    notebook.metadata.language_info.pop("version")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [each for each in map(tidied, cell.outputs) if each.get("text") != ""]
    return notebook


def tidied(output: nbformat.NotebookNode) -> nbformat.NotebookNode:
    if output.get("name") == "stderr":
        output.text = _NO_WIDGETS.sub("", _WARNING.sub(r"\1", output.text))
    if "image/png" in output.get("data", {}):
        output.data["image/png"] = with_a_palette(output.data["image/png"])
    return output


def with_a_palette(png: str) -> str:
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        smaller, "png", optimize=True
    )
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for path in map(Path, sys.argv[1:]):
        nbformat.write(run(path, path.parent), path)
