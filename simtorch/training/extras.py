"""The user's callbacks and loggers. They are built from what has just been typed, never from a run folder."""

import itertools
import json
import operator
import pkgutil
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from lightning import Callback
from lightning.pytorch import callbacks as stock
from lightning.pytorch.loggers import Logger
from omegaconf import DictConfig

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.user_modules import UserModules
from simtorch.storage.atomic import check_writable
from simtorch.storage.names import CHECKPOINT, TRAINER
from simtorch.training.options import Options

_OF_DOWNLINK = ("ee", "ee_served", "se", "active_rf", "outage", "objective", "loss")  # what it logs

# They replace the parameters, the batches or the optimisers, which each method looks after itself.
_UNFIT = (
    stock.BaseFinetuning,
    stock.BatchSizeFinder,
    stock.GradientAccumulationScheduler,
    stock.LearningRateFinder,
    stock.ModelPruning,
    stock.StochasticWeightAveraging,
    stock.WeightAveraging,
)


@dataclass(frozen=True)
class Extras:
    """`Options`, built. The callbacks and loggers are under their keys, such as `callbacks.stop`."""

    options: Options = field(default_factory=Options)
    callbacks: dict[str, Callback] = field(default_factory=dict)
    loggers: dict[str, Logger] = field(default_factory=dict)

    @classmethod
    def of(cls, options: Options, folder: Path) -> "Extras":
        """Refuses whatever can be known to fail before the run folder is made."""
        extras = cls(options)
        for key, node in options.targets.items():
            if key.startswith("callbacks."):
                extras.callbacks[key] = _checked(key, node, Callback)
            else:
                extras.loggers[key] = _checked(key, node, Logger)
        _check_callbacks(extras.callbacks, folder)
        if options.downlink and not _others_log(extras.callbacks):
            check_monitors(extras.callbacks, _OF_DOWNLINK)
        return extras

    def record(self) -> dict[str, str]:
        """The file that tells `resume` what the run had. A logger's arguments may hold a password."""
        named = {
            key: {"config": node, "has_state": bool(self.callbacks[key].state_dict())}
            if key in self.callbacks
            else {"config": {"_target_": node["_target_"]}, "has_state": False}
            for key, node in self.options.targets.items()
        }
        stored = {"trainer": self.options.trainer, "named": named}
        return {TRAINER: json.dumps(stored, indent=1) + "\n"} if any(stored.values()) else {}


def _checked(key: str, node: dict[str, Any], kind: type) -> Any:
    said = f"{key}._target_={shown(node['_target_'])}"
    for name in node.keys() & {"save_dir", "dirpath"}:
        if isinstance(node[name], str) and "://" not in node[name]:
            try:
                check_writable(Path(node[name]))
            except InputError as error:
                raise InputError(f"{key}.{name}{str(error)[3:]}".replace("another out", "another")) from None
    try:
        config = DictConfig(_for_hydra(node), flags={"allow_objects": True})
        other_class = isinstance(config["_target_"], type) and not issubclass(config["_target_"], kind)
        built = None if other_class else instantiate(config, _convert_="all")
    except Exception as failure:
        inner = (failure.__cause__ or failure) if isinstance(failure, InstantiationException) else failure
        cause = " ".join(str(inner).split())[:200].rstrip(".") or type(inner).__name__
        raise InputError(f"{said} cannot be built: {cause}. Check its name and its arguments.") from None
    if not isinstance(built, kind):
        raise InputError(f"{said} is not a {kind.__name__} of lightning.pytorch. Name one that is.")
    if isinstance(built, _UNFIT):
        raise InputError(f"{said} is refused: each method keeps its own parameters and steps. Leave it out.")
    return built


def _located(target: str) -> Any:
    """`my_file.py:Name`, or a dotted name, of a module that may lie in the working folder."""
    place, _, name = target.rpartition(":")
    if place.endswith(".py"):
        path = Path(place).expanduser().resolve(strict=True)
        with (modules := UserModules(path.parent)).loading():
            return operator.attrgetter(name)(modules.by_path(path))
    sys.path.append(folder := str(Path.cwd()))
    try:
        return pkgutil.resolve_name(target)
    finally:
        sys.path.remove(folder)


def _for_hydra(node: Any) -> Any:
    """Hydra cannot find `my_file.py:Name`, and would take a `${` in a resolved path for an interpolation."""
    if isinstance(node, list):
        return [_for_hydra(each) for each in node]
    if isinstance(node, dict):
        return {key: _located(each) if key == "_target_" else _for_hydra(each) for key, each in node.items()}
    return {"_target_": lambda: node} if isinstance(node, str) and "${" in node else node


def check_monitors(callbacks: Mapping[str, Callback], logged: Collection[str]) -> None:
    """Refuses a stock callback that watches none of these names."""
    names = [name for name in logged if name not in ("epoch", "step")]
    for key, each in callbacks.items():
        if type(each) is stock.EarlyStopping:
            needed = each.strict
        elif type(each) is stock.ModelCheckpoint:
            needed = not _others_log(callbacks)  # it can wait for what they log in some rounds only
        else:
            continue
        if needed and each.monitor not in (None, "epoch", "step", *names):
            raise InputError(
                f"{key}.monitor={shown(each.monitor)} is not logged. Give one of {', '.join(names)}."
            )


def _others_log(callbacks: Mapping[str, Callback]) -> bool:
    silent = (stock.EarlyStopping, stock.ModelCheckpoint, stock.Timer)
    return any(type(each) not in silent for each in callbacks.values())


def _check_callbacks(callbacks: dict[str, Callback], folder: Path) -> None:
    states: dict[str, str] = {}
    for key, callback in callbacks.items():
        if callback.state_dict() and states.setdefault(callback.state_key, key) != key:
            raise InputError(f"{key} and {states[callback.state_key]} would share one state. Leave one out.")
        if isinstance(callback, stock.ModelCheckpoint | stock.OnExceptionCheckpoint) and callback.dirpath:
            takes_the_name = (
                getattr(callback, "save_last", False) or f"{callback.filename}.ckpt" == CHECKPOINT
            )
            if takes_the_name and Path(callback.dirpath).resolve() == folder.resolve():
                raise InputError(f"{key} would replace the run's own {CHECKPOINT}. Give it another dirpath.")
        if isinstance(callback, stock.OnExceptionCheckpoint):
            _take_a_free_name(callback)


def _take_a_free_name(callback: stock.OnExceptionCheckpoint) -> None:
    """It replaces or deletes its file, which may be another run's. These are `ModelCheckpoint`'s suffixes."""
    name, versions = callback.filename, itertools.count(1)
    while Path(callback.ckpt_path).exists():
        callback.filename = f"{name}-v{next(versions)}"
