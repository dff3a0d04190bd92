"""`auto` beside its peers, on the same shots, one thread each. A run that is stopped resumes where it was."""

import argparse
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import numpy as np
from rich.console import Console
from rich.progress import track

from benchmarks.contenders import OURS, contender
from benchmarks.report import write_report
from benchmarks.workloads import WORKLOADS, Workload

_TURN_SECONDS = 1


@dataclass
class Score:
    shots: int = 0
    seconds: float = 0
    failed: list[int] = field(default_factory=list)
    """The numbers of the shots that failed, so that any two decoders can be compared on the shots that both had."""


def run(workload: Workload, seed: int, seconds: dict[str, float], path: Path) -> None:
    """Decoders take turns of about a second, so that a change in the machine's speed falls on all alike."""
    saved = json.loads(path.read_text()) if path.exists() else {}
    scores = {name: Score(**saved.get(name, {})) for name in (*OURS, *workload.peers)}
    ready = {}
    while behind := [n for n, s in scores.items() if s.shots < workload.shots and s.seconds < seconds[n]]:
        name = min(behind, key=lambda name: scores[name].seconds / seconds[name])
        score = scores[name]
        if name not in ready:
            ready[name] = contender(name, workload)
            ready[name](*workload.sample(seed + 1, 0, 500 if name in OURS else 1))  # warm up
        first = 1000 if name in OURS else 2
        count = min(8 * score.shots, int(_TURN_SECONDS * score.shots / score.seconds) + 1) if score.shots else first
        failed, spent = ready[name](*workload.sample(seed, score.shots, min(count, workload.shots - score.shots)))
        score.failed += (score.shots + np.flatnonzero(failed)).tolist()
        score.shots += len(failed)
        score.seconds += spent
        path.with_suffix(".part").write_text(json.dumps({name: asdict(score) for name, score in scores.items()}))
        path.with_suffix(".part").replace(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"some of {', '.join(w.name for w in WORKLOADS)}")
    parser.add_argument("--seconds", type=float, default=120, help="for each of our efforts on each workload")
    parser.add_argument("--peer-seconds", type=float, default=20, help="for each peer on each workload")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "runs", help="delete it to start anew")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - {workload.name for workload in WORKLOADS}:
        parser.error(f"no workload is named {', '.join(sorted(unknown))}")
    folder = arguments.folder / f"seed-{arguments.seed}"
    folder.mkdir(parents=True, exist_ok=True)
    chosen = [workload for workload in WORKLOADS if workload.name in (arguments.workloads or [workload.name])]
    for workload in track(chosen, "Comparing", console=Console(stderr=True)):
        if workload.needs and not workload.needs.exists():
            print(f"Skipping {workload.name}: {workload.needs} is absent")
            continue
        allowed = dict.fromkeys(workload.peers, arguments.peer_seconds) | dict.fromkeys(OURS, arguments.seconds)
        run(workload, arguments.seed, allowed, folder / f"{workload.name}.json")
    print(write_report(folder, [workload.name for workload in WORKLOADS]))
