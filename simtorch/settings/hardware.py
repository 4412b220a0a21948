"""`hardware=NAME` for calls from Python, which load no Hydra."""

from collections.abc import Mapping
from typing import Any

from simtorch.settings import configs
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.parts import parts_of
from simtorch.settings.schema import FIELDS, Settings


def with_hardware(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The keys with a published part's in place of `hardware`, and its warnings. A given key wins."""
    keys = dict(given)
    name = keys.pop("hardware", None)
    if name is None:
        return keys, []
    known = configs.names("hardware")
    if not isinstance(name, str) or name not in known:
        raise InputError(f"hardware={shown(name)} is not known. Give one of {', '.join(known)}.")
    from omegaconf import OmegaConf

    file: Any = OmegaConf.to_container(OmegaConf.create(configs.read("hardware", name)), resolve=True)
    keys = {key: value for key, value in file.items() if key in FIELDS} | keys
    (part,) = parts_of({f"part.{key}": value for key, value in file["part"].items()})
    carrier_ghz = Settings(carrier_ghz=keys.get("carrier_ghz", Settings.carrier_ghz)).carrier_ghz
    return keys, part.warnings(carrier_ghz)
