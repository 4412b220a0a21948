"""What pyproject.toml declares, against what the source uses. scripts/lowest.py tries the bounds for real."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
BROUGHT_ALONG = {"llvmlite", "omegaconf"}  # at the versions that Numba and Hydra pin
FAILING = [
    ("numpy", "2.0.2"),  # has no reshape(copy=False)
]


@pytest.fixture(scope="module")
def declared():
    lines = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return {canonicalize_name(each.name): each.specifier for each in map(Requirement, lines)}


@pytest.mark.parametrize(("name", "version"), FAILING)
def test_a_version_that_fails_is_not_admitted(name, version, declared):
    assert version not in declared[name]


def test_every_package_that_is_imported_has_a_lower_bound(declared):
    modules = set()
    for path in (ROOT / "simtorch").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    bounded = {name for name, bounds in declared.items() if any(each.operator == ">=" for each in bounds)}
    homes = packages_distributions()
    assert "numpy" in modules
    for module in modules - sys.stdlib_module_names - BROUGHT_ALONG - {"simtorch"}:
        assert bounded & set(map(canonicalize_name, homes.get(module, []))), module
