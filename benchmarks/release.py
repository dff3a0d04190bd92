"""The package as of a commit, decoding in a child process."""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scores import Answers
from benchmarks.workloads import Workload

RELEASE = "1868874"


@contextmanager
def worker(script: Path, service: Path | None, setup: object) -> Iterator[Callable[[object], Any]]:
    """Trades pickles with a script that imports the package in `service`, or ours. Its first reply says which."""
    environment = os.environ | ({"PYTHONPATH": str(service)} if service else {})
    command = [sys.executable, "-P", str(script)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as child:

        def ask(request: object) -> Any:
            assert child.stdin and child.stdout
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)

        imported = Path(ask(setup))
        if service and not imported.is_relative_to(service):
            raise RuntimeError(f"the release's process imported {imported}, and not the package in {service}")
        yield ask


@dataclass
class Release:
    revision: str
    folder: Path
    """Where commits are exported to."""

    @cached_property
    def commit(self) -> str:
        return self._git("rev-parse", "--verify", "--end-of-options", f"{self.revision}^{{commit}}").decode()[:12]

    @contextmanager
    def decoder(self, workload: Workload, effort: str) -> Iterator[Callable[[np.ndarray], Answers]]:
        setup = workload.code or str(workload.model), effort
        with worker(Path(__file__).with_name("release_worker.py"), self.service, setup) as ask:
            yield lambda syndromes: Answers(*ask(syndromes))

    @property
    def service(self) -> Path:
        return self._exported() / "service"

    def _exported(self) -> Path:
        target = self.folder.resolve() / f"release-{self.commit}"
        if not target.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
                with tarfile.open(fileobj=io.BytesIO(self._git("archive", self.commit, "service", "codes"))) as archive:
                    archive.extractall(Path(scratch, "tree"), filter="data")
                try:
                    Path(scratch, "tree").rename(target)
                except OSError:
                    if not target.exists():  # else another process was quicker
                        raise
        return target

    def _git(self, *arguments: str) -> bytes:
        done = subprocess.run(["git", *arguments], cwd=Path(__file__).parents[1], capture_output=True, check=False)
        if done.returncode:
            raise SystemExit(
                f"git cannot give the commit {self.revision} ({done.stderr.decode().strip()}); "
                "name another with --release, or leave the release out of --contenders"
            )
        return done.stdout
