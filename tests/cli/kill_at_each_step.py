"""Run as a program: kill `sardgeo fit` before each change that it makes to the files in turn.

Each folder `killed/<step>` is left as the kill found it. The fit is done once, and the runs are
forks that repeat only the writing.
"""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from sardgeo.cli import main
from sardgeo.outputs import folder
from sardgeo.outputs.report import figures

CHANGES = {"os.mkdir", "os.rename", "os.remove", "os.rmdir"}
write_folder = folder.write_folder


def die_at(step):
    steps = itertools.count()

    def watch(event, arguments):
        opens_to_write = event == "open" and arguments[2] & os.O_CREAT
        idle = (event == "os.rename" and arguments[0] == arguments[1]) or (
            event == "os.mkdir" and Path(arguments[0]).exists()
        )
        if (event in CHANGES or opens_to_write) and not idle and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)


def kill_each(contents, study, *arguments, **options):
    write_folder(contents, Path("finished"), *arguments, **options)
    # The slow writers are replaced by copies of what they have just written.
    folder.save_geopackage = lambda _, path: shutil.copy("finished/results.gpkg", path)
    folder.report_page = lambda *_: Path("finished/report.html").read_text(encoding="utf-8")
    for step in itertools.count():
        place = Path("killed", str(step))
        place.mkdir(parents=True)
        if study.exists():
            shutil.copytree(study, place / study)
        if (child := os.fork()) == 0:
            die_at(step)
            write_folder(contents, place / study, *arguments, **options)
            os._exit(0)
        if (status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
            sys.exit(status)


if __name__ == "__main__":
    figures._figures = lambda _: iter(())
    folder.write_folder = kill_each
    main()
