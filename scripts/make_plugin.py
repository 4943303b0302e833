"""Pack the QGIS plugin as the zip that QGIS installs: `python scripts/make_plugin.py ZIP`."""

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
PLUGIN = ROOT / "sardgeo_qgis"


def main(target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    sources = sorted(path for path in PLUGIN.iterdir() if path.suffix in (".py", ".txt", ".svg"))
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in (*sources, ROOT / "LICENSE"):
            archive.write(path, f"{PLUGIN.name}/{path.name}")
    print(
        f"Wrote {target}. In QGIS, choose Plugins > Manage and Install Plugins > Install from ZIP."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
