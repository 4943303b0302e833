"""Pack the QGIS plugin as the zip that QGIS installs: `python scripts/make_plugin.py ZIP`.

It carries the wheel of sardgeo, and that of pip, which QGIS's Python may lack.
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PLUGIN = ROOT / "sardgeo_qgis"
OLDEST_PYTHON = "3.9"  # that of QGIS 3.22 for Windows and macOS


def gather_wheels(folder: str) -> list[Path]:
    for command in (
        ["wheel", "--wheel-dir", folder, str(ROOT.absolute())],
        ["download", "--dest", folder, "--python-version", OLDEST_PYTHON, "pip"],
    ):
        subprocess.run([sys.executable, "-m", "pip", *command, "--quiet", "--no-deps"], check=True)
    return sorted(Path(folder).glob("*.whl"))


def main(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    sources = sorted(path for path in PLUGIN.iterdir() if path.suffix in (".py", ".txt", ".svg"))
    with tempfile.TemporaryDirectory() as scratch:
        files = {path.name: path for path in (*sources, ROOT / "LICENSE")}
        files |= {f"wheels/{path.name}": path for path in gather_wheels(scratch)}
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for name, path in files.items():
                archive.write(path, f"{PLUGIN.name}/{name}")
    print(
        f"Wrote {target}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
