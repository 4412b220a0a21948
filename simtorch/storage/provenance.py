"""What solved a result, so that results of different code are never mixed unnoticed."""

import functools
import hashlib
import importlib.metadata
import tomllib
from pathlib import Path

from simtorch.settings.configs import CONFIGS

_PACKAGE = Path(__file__).parents[1]
# Not the readers of files: what they read is stored with a result, and is compared itself.
_DECIDING = (
    *(f"{room}/**/*.py" for room in ("physics", "problems", "optim", "jit", "shortcuts", "methods", "runs")),
    *("settings/seeds.py", "settings/schema.py"),
    *("channels/fading.py", "channels/estimate.py", "channels/supply.py"),
    *("training/data.py", "training/statistical.py"),
)
_PACKAGES = ("torch", "lightning", "cvxpy", "cvxpylayers", "clarabel", "numba", "numpy", "scipy")


@functools.cache
def solved_by() -> str:
    """The version, and a digest of the source that decides a result: `0.1.0+3f2a9c1e07b4`."""
    files = {
        path.relative_to(_PACKAGE).as_posix(): path for each in _DECIDING for path in _PACKAGE.glob(each)
    }
    files |= {
        path.name: path for group in ("method", "front_end") for path in CONFIGS.glob(f"{group}/*.yaml")
    }
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(b"\0".join([name.encode(), files[name].read_bytes().replace(b"\r\n", b"\n"), b""]))
    return f"{_own_version()}+{digest.hexdigest()[:12]}"


def versions() -> dict[str, str | None]:
    return {"simtorch": _own_version(), **{package: _installed(package) for package in _PACKAGES}}


def _own_version() -> str | None:
    """A checkout's own, which may not be installed, or may have moved on since it was."""
    if CONFIGS.parent != _PACKAGE and (path := _PACKAGE.parent / "pyproject.toml").is_file():
        project = tomllib.loads(path.read_text("utf-8")).get("project", {})
        if project.get("name") == "simtorch":
            return project["version"]
    return _installed("simtorch")


def _installed(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None
