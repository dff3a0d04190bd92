import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding
from numba.core.dispatcher import Dispatcher

from qdecode.decoders.warmup import warm_kernels
from tests.kernels.answers import digest

ROOT = Path(__file__).parents[2]


def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("qdecode.kernels")]
    return {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}


def test_other_cpus_give_the_same_answers_even_where_nothing_can_be_cached(tmp_path):
    targets = {"generic": ""}
    if platform.machine() == "x86_64" and binding.get_host_cpu_features()["avx2"]:
        targets["haswell"] = "+avx2,+fma,+bmi2"
    (tmp_path / "file").touch()
    unwritable = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    runs = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.kernels.answers"],
            env={**os.environ, **unwritable, "NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features},
            cwd=ROOT,
            stdout=subprocess.PIPE,
            text=True,
        )
        for name, features in targets.items()
    ]
    assert [run.communicate()[0].strip() for run in runs] == [digest()] * len(runs)


def test_nothing_is_compiled_after_the_warm_up():
    program = """
from qdecode.decoders.warmup import warm_kernels
from tests.kernels.test_compilation import digest, kernels
warm_kernels()
before = {kernel: len(kernel.signatures) for kernel in kernels()}
digest()
print([kernel for kernel in kernels() if len(kernel.signatures) != before.get(kernel)])
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "[]\n"


@pytest.mark.parametrize(("option", "value"), [("nogil", True), ("_nrt", False)])
def test_kernels_release_the_gil_and_have_no_allocator(option, value):
    warm_kernels()
    assert {kernel.targetoptions[option] for kernel in kernels()} == {value}
