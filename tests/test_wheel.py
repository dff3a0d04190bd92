import subprocess
import sys
import zipfile
from pathlib import Path

from qdecode.formats.builtin import builtin_names
from tests.sampling import as_text, code_shots
from tests.serving import serving


def test_the_wheel_serves_without_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert sorted(path.stem for path in (tmp_path / "site/qdecode/codes").glob("*.toml")) == sorted(builtin_names())
    (syndrome,), (observables,) = code_shots("b1", 0.03, 1, 1)
    with serving(env={"PYTHONPATH": str(tmp_path / "site")}) as server:
        reply = server.http.post("/decode", json={"code": "b1", "syndrome": as_text(syndrome)}).json()
        assert reply["observables"] == as_text(observables)
