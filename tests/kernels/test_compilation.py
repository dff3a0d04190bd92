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


@pytest.mark.parametrize(
    ("name", "features"), [("generic", ""), pytest.param("haswell", "+avx2,+fma,+bmi2", marks=pytest.mark.slow)]
)
def test_other_cpus_give_the_same_answers_even_where_nothing_can_be_cached(tmp_path, name, features):
    if features and not (platform.machine() == "x86_64" and binding.get_host_cpu_features()["avx2"]):
        pytest.skip("this CPU lacks AVX2")
    (tmp_path / "file").touch()
    target = {
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": features,
    }
    command = [sys.executable, "-m", "tests.kernels.answers"]
    assert subprocess.check_output(command, env=os.environ | target, cwd=ROOT, text=True).strip() == digest()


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
