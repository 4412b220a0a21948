"""How Hydra finds and reads config files: two plugins, which are its interface for that."""

import contextlib
import hashlib
import re
import warnings
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import hydra
import yaml
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simtorch.commands.config_file import GROUPS, ConfigFile, read_file
from simtorch.settings.errors import InputError

_FOLDERS = ContextVar[Sequence[Path]]("folders", default=())  # none for any other use of Hydra
_MARK = "_file_"  # each file leaves a key that begins so, which shows where Hydra has put its values


@dataclass(frozen=True)
class Composed:
    """What Hydra made of a config.

    Args:
        files: Each file that went into it, after the dotted key under which it stands.
        groups: Those of the defaults list.
    """

    tree: dict[str, Any]
    files: list[tuple[str, Path]]
    groups: list[str]


class Folder(ConfigSource):
    """One folder of configs."""

    @staticmethod
    def scheme() -> str:
        return "simtorch"

    @property
    def folder(self) -> Path:
        return Path(unquote(self.path))

    def available(self) -> bool:
        return self.folder.is_dir()

    def is_group(self, config_path: str) -> bool:
        return (self.folder / config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return find([self.folder], config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        inside = sorted((self.folder / config_path).iterdir())
        groups = [path.name for path in inside if path.is_dir()]
        configs = [path.stem for path in inside if path.suffix == ".yaml"]
        return {ObjectType.GROUP: groups, ObjectType.CONFIG: configs, None: groups + configs}[results_filter]

    def load_config(self, config_path: str) -> ConfigResult:
        path = self.folder / f"{config_path.removesuffix('.yaml')}.yaml"
        file = load(path, config_path.rpartition("/")[0], self.folder)
        mark = {_MARK + hashlib.sha256(bytes(path)).hexdigest(): quote(str(path))}
        config = OmegaConf.create(file.tree | mark)
        return ConfigResult(self.provider, self.full_path(), config, header={"package": file.package})


class SearchPath(SearchPathPlugin):
    """Hydra itself would search a `--config-dir` last, and so prefer our files."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in _FOLDERS.get():
            search_path.append("simtorch", f"{Folder.scheme()}://{quote(str(folder))}")


def compose(folders: Sequence[Path], name: str, overrides: Sequence[str] = ()) -> Composed:
    """With the folders searched in this order."""
    for plugin in (Folder, SearchPath):
        Plugins.instance().register(plugin)
    before = _FOLDERS.set(folders)
    try:
        with _short_errors(), hydra.initialize(None, job_name="simtorch", version_base="1.3"):
            tree: Any = OmegaConf.to_container(hydra.compose(name, list(overrides), return_hydra_config=True))
    finally:
        _FOLDERS.reset(before)
    files = list(_take_marks(tree))
    groups = list(tree.pop("hydra")["runtime"]["choices"])
    return Composed(tree, files, groups)


def find(folders: Sequence[Path], name: str) -> Path | None:
    """The first folder's file of this name. Hydra would pass over a `.yml` in silence."""
    name = name.removesuffix(".yaml")
    for folder in folders:
        if (folder / f"{name}.yaml").is_file():
            return folder / f"{name}.yaml"
        if (folder / f"{name}.yml").is_file():
            raise InputError(f"{folder / name}.yml is not read by Hydra. Rename it to end in .yaml.")
    return None


def is_preset(folder: Path, group: str, name: Any) -> bool:
    """Whether a file of one of `GROUPS` is like an experiment, and sets the command's keys."""
    path = find([folder], f"{group}/{name}")
    with _short_errors():
        return path is not None and read_file(path, group).package == "_global_"


def load(path: Path, group: str, folder: Path) -> ConfigFile:
    """A file in which each choice from one of `GROUPS` has become that key's plain value."""
    file = read_file(path, group)
    defaults = file.tree.get("defaults")
    for entry in list(defaults) if isinstance(defaults, list) else ():
        key, name = next(iter(entry.items()), ("", "")) if isinstance(entry, dict) else ("", "")
        key = re.sub(r"^(override +)?/?", "", str(key))
        if key in GROUPS and not is_preset(folder, key, name):
            file.tree["defaults"].remove(entry)
            if name is not None:
                file.tree.setdefault(key, name)
    return file


def _take_marks(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Path]]:
    for key, value in list(tree.items()):
        if str(key).startswith(_MARK):
            yield prefix, Path(unquote(tree.pop(key)))
        elif isinstance(value, dict):
            yield from _take_marks(value, f"{prefix}{key}.")


@contextlib.contextmanager
def _short_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*`_self_`")  # its advice on upgrading from Hydra 1.0
            yield
    except InputError:
        raise
    except (
        HydraException,
        OmegaConfBaseException,
        yaml.YAMLError,
        ValueError,
        OSError,
        RecursionError,
    ) as error:
        cause = " ".join(str(error.__cause__ or error).partition("\n\n")[0].split())[:300].rstrip(".")
        raise InputError(f"The config cannot be composed: {cause}. Mend that file.") from None
