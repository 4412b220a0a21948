"""A user's files of the groups `method`, `front_end`, `problem` and `study`, as values that travel.

A command composes them once, from its `--config-dir`. From then on they are part of the settings, so workers
and run folders need neither Hydra nor that folder.
"""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simtorch.settings.errors import InputError

KEY = "own_configs"  # among a command's keys, and in a run's settings.yaml


@dataclass(frozen=True)
class OwnConfig:
    """One such file.

    Args:
        text: What it holds, as JSON.
        digest: Of the text of the user's code that it names.
        folder: The `--config-dir` that it came from. It is None if only a run folder says so, and then its
            code is not imported.
    """

    group: str
    name: str
    text: str
    digest: str = ""
    folder: str | None = None

    def __str__(self) -> str:
        return f"{self.group}={self.name}"

    @property
    def path(self) -> str:
        return f"{self.group}/{self.name}.yaml"

    @property
    def values(self) -> dict[str, Any]:
        return json.loads(self.text)


@dataclass(frozen=True)
class OwnConfigs:
    """All those of a command, or those that a stored run used."""

    files: tuple[OwnConfig, ...] = ()

    @classmethod
    def of(cls, given: "OwnConfigs | Mapping[str, Any] | None") -> "OwnConfigs":
        """From a command, or from what `stored` gave."""
        if isinstance(given, OwnConfigs):
            return given
        files = []
        for path, each in (given or {}).items():
            group, name = path.removesuffix(".yaml").split("/")
            files.append(OwnConfig(group, name, json.dumps(each["values"]), each["digest"]))
        return cls(tuple(files))

    def stored(self) -> dict[str, Any]:
        return {file.path: {"values": file.values, "digest": file.digest} for file in self.files}

    def find(self, group: str, name: Any) -> OwnConfig | None:
        return next((file for file in self.files if (file.group, file.name) == (group, name)), None)

    def names(self, group: str) -> tuple[str, ...]:
        return tuple(file.name for file in self.files if file.group == group)

    def only(self, **chosen: str) -> "OwnConfigs":
        """Those that are chosen, as in `only(method="quick")`."""
        return OwnConfigs(tuple(file for file in self.files if chosen.get(file.group) == file.name))

    def joined(self, given: "OwnConfigs", **chosen: str) -> "OwnConfigs":
        """A stored run's, with a command's. Those that are chosen must not have changed."""
        for file in given.only(**chosen).files:
            stored = self.find(file.group, file.name)
            if stored is None or (stored.values, stored.digest) != (file.values, file.digest):
                raise InputError(
                    f"{file.folder}/{file.path}, or the code that it names, is not what this run was made "
                    "with. Restore it, or leave --config-dir out."
                )
        kept = [file for file in self.files if not given.find(file.group, file.name)]
        return OwnConfigs((*given.files, *kept))

    def words(self) -> list[str]:
        """What a command needs, to find these."""
        return list(dict.fromkeys(f"--config-dir={file.folder}" for file in self.files if file.folder))


NONE = OwnConfigs()


def built(kind: type, values: Mapping[str, Any], place: str, **more: Any) -> Any:
    """A file's values as the dataclass that describes its group, with a short error for a wrong key."""
    fields = {each.name: each for each in dataclasses.fields(kind) if each.name not in ("own", *more)}
    for key in values.keys() - fields.keys():
        raise InputError(f"{place} has the key {key}, which is not known. Give {', '.join(fields)}.")
    for key, each in fields.items():
        if key in values and not isinstance(values[key], _plain(each.type)):
            raise InputError(f"{place}: {key} is not valid. Write it as in simtorch's files of that group.")
        if key not in values and each.default is each.default_factory is dataclasses.MISSING:
            raise InputError(
                f"{place} lacks {key}. Add it, or give the file a new name and begin it with "
                "defaults: [NAME], to take the rest from simtorch's NAME."
            )
    return kind(**values, **more)


def _plain(annotation: Any) -> Any:
    """`list` for `list[str]`."""
    return getattr(annotation, "__origin__", annotation)
