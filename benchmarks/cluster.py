"""One sweep on a Dask scheduler with one worker and with two, beside the same on one thread without Dask."""

import argparse
import json
import subprocess
import sys
import time

from benchmarks.common import machine, table
from benchmarks.dask_processes import dask


def sweep(shots: int, seed: int, *flags: str) -> tuple[float, list[int]]:
    """The whole command's seconds, and each point's failures."""
    command = [sys.executable, "-m", "qdecode", "simulate", "--code", "bb72-memory", "--p", "0.001,0.002", "--json"]
    started = time.perf_counter()
    printed = subprocess.check_output([*command, f"--max-shots={shots}", f"--seed={seed}", "--quiet", *flags])
    return time.perf_counter() - started, [point["errors"] for point in json.loads(printed)["points"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=500_000)
    parser.add_argument("--seed", type=int, default=2026)
    flags = parser.parse_args()
    runs = {"one thread, without Dask": sweep(flags.shots, flags.seed, "--threads=1")}
    with dask() as running:
        for name in ("one worker", "two workers"):
            running.add_workers(1)
            runs[name] = sweep(flags.shots, flags.seed, f"--scheduler={running.address}")
    rows = (
        [name, f"{own:.1f}", f"{runs['one worker'][0] / own:.2f}", failures] for name, (own, failures) in runs.items()
    )
    print(table(["on", "seconds", "speed over one worker's", "failures at each p"], rows))
    print(machine())


if __name__ == "__main__":
    main()
