"""Runs every measure, or those named as arguments."""

import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.proxy.measures import MEASURES
from benchmarks.proxy.stage import Stage
from firewall.cli.render import table
from tests.support.cache import ROOT


def cpu_ticks():
    """All of them, and those that a virtual machine's host gave to others."""
    ticks = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks), ticks[-1]


def main(names):
    known = {measure.__name__: measure for measure in MEASURES}
    if unknown := set(names) - known.keys():
        sys.exit(f"There is no measure {unknown.pop()}. Choose from: {' '.join(known)}")
    if not (shutil.which("nginx") and shutil.which("wrk")):
        sys.exit("nginx and wrk must be on the PATH: apt-get install nginx-light wrk")
    # Not the system's temporary folder, which may be in memory, where fsync costs nothing.
    (cache := ROOT / ".cache").mkdir(exist_ok=True)
    before = cpu_ticks()
    with tempfile.TemporaryDirectory(dir=cache) as folder, ExitStack() as stack:
        stage = Stage(folder, stack)
        results = [result for name in names or known for result in known[name](stage)]
    rows = [(*result[:3], "met" if result.is_met else "MISSED") for result in results]
    print(*table([("Measure", "Result", "Target", ""), *rows]), sep="\n")
    whole, stolen = (now - then for now, then in zip(cpu_ticks(), before, strict=True))
    # That slows the pass-through too, and so flatters the ratios of latencies.
    print(f"\nThe host took {stolen / whole:.0%} of the CPU time for others.")


main(sys.argv[1:])
