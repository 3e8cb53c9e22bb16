"""The gateway as users install it: outside the checkout, in an environment without the lab."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


def succeed(*command, cwd):
    result = run(*command, cwd=cwd)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_wheel_and_a_git_url_install_with_the_model_and_run_without_torch(tmp_path):
    clone, scripts = tmp_path / "clone", tmp_path / "venv" / "bin"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".*", "__pycache__", "data", "runs", "build"))
    succeed("git", "init", cwd=clone)
    succeed("git", "add", ".", cwd=clone)
    succeed(
        "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All", cwd=clone
    )
    succeed(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    succeed(scripts / "pip", "wheel", "--no-deps", clone, cwd=tmp_path)
    for origin in (next(tmp_path.glob("*.whl")), f"git+{clone.as_uri()}"):
        succeed(scripts / "pip", "install", "--no-compile", origin, cwd=tmp_path)
        assert run(scripts / "python", "-c", "import torch", cwd=tmp_path).returncode == 1
        events = map(json.loads, succeed(scripts / "insole", "demo", "--json", cwd=tmp_path).splitlines())
        assert [event["user"] for event in events if event["event"] == "decision"] == [
            "ana",
            "bo",
            "cy",
            None,
        ]
        compared = (
            "from insole_edge.analysis import compare; print(compare('sim:ana', 'sim:ana,walk=2').same)"
        )
        assert succeed(scripts / "python", "-c", compared, cwd=tmp_path) == "True\n"
        assert "[lab] extra" in run(scripts / "insole-lab", "export", "a", "--out", "b", cwd=tmp_path).stderr
        succeed(scripts / "pip", "uninstall", "--yes", "insole-id", cwd=tmp_path)
