"""Debian packages of any architecture, unpacked into a folder. None of their scripts runs."""

import getpass
import subprocess
from pathlib import Path

import platformdirs

CACHE = platformdirs.user_cache_path("insole-id") / "rigs"
PROJECT = Path(__file__).parents[2]


def unpacked(name: str, architecture: str, *packages: str) -> Path:
    """The folder with these packages and all that they depend on. It is made once."""
    folder, state = CACHE / name, CACHE / f"{name}.apt"
    if (state / "done").exists():
        return folder
    for part in ("lists", "archives"):
        (state / part / "partial").mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = {
        "APT::Architecture": architecture,
        "APT::Architectures::": architecture,
        "APT::Sandbox::User": getpass.getuser(),
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "Dir::Cache::archives": state / "archives",
    }
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in options.items())]
    subprocess.run([*apt, "update"], check=False)  # a source that lacks this architecture does no harm
    subprocess.run(
        [*apt, "install", "--yes", "--download-only", "--no-install-recommends", *packages], check=True
    )
    for package in sorted(state.glob("archives/*.deb")):
        subprocess.run(["dpkg-deb", "--extract", package, folder], check=True)
    (state / "done").touch()
    return folder


def install_gateway(target: Path, machine: str) -> None:
    """The checkout and its dependencies, as wheels for Debian 12's Python on that machine."""
    platforms = [
        f"--platform=manylinux{version}_{machine}" for version in ("2014", "_2_27", "_2_28", "_2_31")
    ]
    wheels = ["--python-version=3.11.2", "--only-binary=:all:", *platforms]
    subprocess.run(
        ["pip", "install", "--quiet", "--upgrade", f"--target={target}", *wheels, PROJECT], check=True
    )
