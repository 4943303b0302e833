"""Time sardgeo beside spreg and spatialreg. Usage: python -m benchmarks.peers [JOB ...]

Each job has a fresh process. Its time leaves out imports and reading, unless it is a command;
its peak memory leaves out nothing, and a command's is that of all its processes together.
T is spreg's time. The cost against N is drawn in
docs/images/scaling.png.
"""

import json
import resource
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

ROOT = Path(__file__).parents[1]
AGREEMENT = {"rho": 1e-4, "llf": 1e-3, "rho_se": 1e-4}


def _watch_children(peak):
    """Shared libraries count once: each process has its proportional share of their pages."""
    while True:
        with suppress(psutil.Error):
            children = psutil.Process().children(recursive=True)
            peak[0] = max(peak[0], sum(each.memory_full_info().pss for each in children))
        time.sleep(0.5)


def run_here(name):
    from benchmarks.jobs import JOBS

    work = JOBS[name]()
    peak = [0]
    threading.Thread(target=_watch_children, args=[peak], daemon=True).start()
    began = time.perf_counter()
    answer = work()
    seconds = time.perf_counter() - began
    whose = resource.RUSAGE_CHILDREN if not answer or "seconds" in answer else resource.RUSAGE_SELF
    gb = max(resource.getrusage(whose).ru_maxrss / 1e6, peak[0] / 1e9)
    print(json.dumps({"seconds": seconds, "gb": gb} | answer))


def measure(name):
    line = [
        sys.executable,
        "-W",
        "ignore",
        "-c",
        f"import benchmarks.peers as p; p.run_here({name!r})",
    ]
    return json.loads(subprocess.check_output(line, cwd=ROOT, text=True).splitlines()[-1])


def check_agreement(found):
    for peer in found.keys() & {"spreg", "spatialreg"} if "lag" in found else ():
        for key in AGREEMENT.keys() & found[peer].keys():
            gap = abs(found[peer][key] - found["lag"][key])
            print(f"{key} differs from {peer}'s by {gap:.1e}")
            if not gap < AGREEMENT[key]:
                sys.exit("The answers do not agree.")


def draw(found):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for ax, key, label in zip(
        axes, ("seconds", "gb"), ("Seconds", "Peak memory (GB)"), strict=True
    ):
        for method in ("ml", "trajectory", "relocation"):
            costs = {
                int(k.split("@")[1]): v[key] for k, v in found.items() if k.startswith(f"{method}@")
            }
            ax.plot(list(costs), list(costs.values()), "o-", label=method)
            if costs:
                print(f"{method}: {key} grows {costs[max(costs)] / costs[min(costs)]:.1f} times")
        ax.set(xlabel="Units", ylabel=label, xlim=0, ylim=0)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    axes[0].legend(frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "scaling.png", dpi=110)


def main(names):
    if not names:
        # Asked of another process, so that this one stays small: children start with its peak.
        script = "from benchmarks.jobs import JOBS; print(*JOBS)"
        names = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    found = {}
    for name in names:
        if name == "spatialreg" and not shutil.which("Rscript"):
            print("spatialreg: skipped, as R is not installed")
            continue
        found[name] = row = measure(name)
        ratio = f"{row['seconds'] / found['spreg']['seconds']:7.3f} T" if "spreg" in found else ""
        answer = {key: value for key, value in row.items() if key not in ("seconds", "gb")}
        print(f"{name:22}{row['seconds']:8.2f} s{ratio}{row['gb']:6.2f} GB  {answer}", flush=True)
    check_agreement(found)
    if len(times := [row["seconds"] for k, row in found.items() if k.split(":")[0] == "ml"]) > 1:
        print(f"ml over {len(times)} cases: median {median(times):.1f} s, worst {max(times):.1f} s")
    if any("@" in name for name in found):
        draw(found)


if __name__ == "__main__":
    main(sys.argv[1:])
