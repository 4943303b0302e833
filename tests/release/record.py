"""Write what a release offers and answers into `frozen/`. Run it once, on the release itself:

PYTHONPATH=<checkout of the release> python tests/release/record.py
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

HERE = Path(__file__).resolve().parent
FROZEN = HERE / "frozen"
COMMON = "fit units.gpkg --id code --values total --topography alt_km --h-a 8 --h-r 20 --out study"
STUDIES = {
    "two_dates": f"{COMMON} --start inc_2000 --end inc_2010 --tau 10 --name name --region region "
    "--level 0.9 --unit million",
    "panel": f"{COMMON} --period 2000=inc_2000 --period 2010=inc_2010 --period 2020=inc_2020 "
    "--method trajectory --no-benchmarks --local-growth",
}


def save(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (FROZEN / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def save_studies(units):
    from sardgeo.cli import main

    units.to_file(FROZEN / "units.gpkg")
    for name, command in STUDIES.items():
        (FROZEN / name).mkdir()
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copy(FROZEN / "units.gpkg", folder)
            main(command.split(), standalone_mode=False)
            for file in ("results.gpkg", "run.json"):
                shutil.copy(Path("study", file), FROZEN / name)


def record():
    import sardgeo

    # The release is imported; the tests are this checkout's.
    sys.path.insert(0, str(HERE.parent.parent))
    from tests.release import answers, interface

    print("Recording", sardgeo.__file__)
    FROZEN.mkdir()
    save("names.json", {"names": sorted(interface.public_objects())})
    save("signatures.json", interface.signatures())
    save("classes.json", interface.classes())
    save("commands.json", interface.commands())
    save("answers.json", {name: case() for name, case in answers.CASES.items()})
    save_studies(answers.part(120))


if __name__ == "__main__":
    record()
