"""A real Dask scheduler and its workers, each a process that listens only on 127.0.0.1."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

_QUIET = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Dask:
    def __init__(self, folder: Path) -> None:
        self.processes: list[subprocess.Popen] = []
        self._folder, contact = folder, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(contact))
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            if self.scheduler.poll() is not None:
                raise RuntimeError("Dask's scheduler did not start")
            time.sleep(0.05)
        self.address: str = json.loads(contact.read_text())["address"]

    def add_workers(self, count: int) -> list[subprocess.Popen]:
        """With no nanny, so that the process is the worker, and stays dead."""
        with Client(self.address, set_as_default=False) as client:
            before = set(client.nthreads())
            workers = [self._start("worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(count)]
            while len(set(client.nthreads()) - before) < count:
                if any(worker.poll() is not None for worker in workers):
                    raise RuntimeError("a worker did not start")
                time.sleep(0.05)
        return workers

    def _start(self, *arguments: str) -> subprocess.Popen:
        command = [sys.executable, "-m", "dask", *arguments, *_QUIET]
        self.processes.append(subprocess.Popen(command, cwd=self._folder, stderr=subprocess.DEVNULL))
        return self.processes[-1]


@contextmanager
def dask() -> Iterator[Dask]:
    with tempfile.TemporaryDirectory() as folder:
        running = Dask(Path(folder))
        try:
            yield running
        finally:
            for process in running.processes:
                process.kill()
                process.wait()
