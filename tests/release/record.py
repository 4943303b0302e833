"""Write what a release offers and answers into `frozen/<commit>/`. Run it once, on that release:

PYTHONPATH=<checkout of the release> python tests/release/record.py <commit>

Add the release to `STUDIES` first. An answer that an earlier release holds is not written again.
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
BLEND = f"{COMMON} --method relocation --local-growth --level 0.9 --no-benchmarks --region region"
FIVE_DATES = " ".join(f"--period {year}=pop_{year}" for year in range(2000, 2021, 5))
# By release, oldest first.
STUDIES = {
    "95cedef": {
        "two_dates": f"{COMMON} --start inc_2000 --end inc_2010 --tau 10 --name name "
        "--region region --level 0.9 --unit million",
        "panel": f"{COMMON} --period 2000=inc_2000 --period 2010=inc_2010 --period 2020=inc_2020 "
        "--method trajectory --no-benchmarks --local-growth",
    },
    "7a083bd": {
        "two_dates": f"{BLEND} --start pop_2010 --end pop_2020 --tau 10 --h-m 30 "
        "--covariate january_c",
        "panel": f"{BLEND} {FIVE_DATES} --h-m anywhere",
    },
}
STORED = [f"{release}/{name}" for release, studies in STUDIES.items() for name in studies]


def frozen(release, name):
    path = FROZEN / release / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def of_every_release(name):
    """Answers, each from the one release that holds it."""
    return {key: value for release in STUDIES for key, value in frozen(release, name).items()}


def save(release, name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (FROZEN / release / f"{name}.json").write_text(text, encoding="utf-8")


def save_new(release, name, cases):
    held = of_every_release(name)
    save(release, name, {key: case() for key, case in cases.items() if key not in held})


def save_studies(release, units):
    from sardgeo.cli import main

    units.to_file(FROZEN / release / "units.gpkg")
    for name, command in STUDIES[release].items():
        (FROZEN / release / name).mkdir()
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copy(FROZEN / release / "units.gpkg", folder)
            main(command.split(), standalone_mode=False)
            for file in ("results.gpkg", "run.json"):
                shutil.copy(Path("study", file), FROZEN / release / name)


def record(release):
    import sardgeo

    # The release is imported; the tests are this checkout's.
    sys.path.insert(0, str(HERE.parent.parent))
    from tests.release import answers, interface, stored

    print("Recording", sardgeo.__file__)
    (FROZEN / release).mkdir()
    save(release, "names", {"names": sorted(interface.public_objects())})
    save(release, "signatures", interface.signatures())
    save(release, "classes", interface.classes())
    save(release, "commands", interface.commands())
    save_new(release, "answers", answers.CASES)
    save_studies(release, answers.spread_part())
    save_new(release, "forecasts", stored.CASES)


if __name__ == "__main__":
    record(sys.argv[1])
