"""The keys `trainer.*`, `callbacks.*` and `logger.*`, checked without loading Lightning."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from simtorch.settings.configs import CONFIGS
from simtorch.settings.errors import InputError
from simtorch.settings.fields import check_keys, shown

SECTIONS = ("trainer", "callbacks", "logger")
TRAINER_DEFAULTS = yaml.safe_load((CONFIGS / "trainer" / "default.yaml").read_text("utf-8"))
STOPPING = ("max_epochs", "min_epochs", "max_time")  # the arguments that can change a result


def _among(value: Any, choices: tuple[Any, ...]) -> bool:
    """To Lightning, 1 is one batch and 1.0 is all of them."""
    return any(type(value) is type(choice) and value == choice for choice in choices)


def _is_duration(value: Any) -> bool:
    if isinstance(value, dict):
        units = {"weeks", "days", "hours", "minutes", "seconds", "milliseconds"}
        return value.keys() <= units and all(type(n) in (int, float) and 0 <= n < 1e6 for n in value.values())
    return isinstance(value, str) and bool(re.fullmatch(r"\d{1,6}(:\d\d){3}", value))


_SWITCH = ("true or false", lambda value: isinstance(value, bool))
_FREE: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "max_epochs": ("a whole number from 1", lambda n: type(n) is int and (n > 0 or n == -1)),
    "min_epochs": ("a whole number from 0", lambda n: type(n) is int and n >= 0),
    "max_time": ("DD:HH:MM:SS, or '{minutes:5}'", _is_duration),
    "log_every_n_steps": ("a whole number from 1", lambda n: type(n) is int and n > 0),
    "profiler": ("simple, advanced or pytorch", lambda name: name in ("simple", "advanced", "pytorch")),
    "deterministic": ("true, false or warn", lambda value: _among(value, (True, False, "warn"))),
    **dict.fromkeys(("enable_progress_bar", "enable_model_summary", "detect_anomaly", "benchmark"), _SWITCH),
}

# Why the others are fixed, and the values that mean what simtorch does. The first is the one that it passes.
_FIXED: dict[str, dict[str, tuple[Any, ...]]] = {
    "processes would average the phases of different realisations. Use threads, or a study's workers": {
        "strategy": ("auto",),
        "devices": (1, "auto"),
        "num_nodes": (1,),
        "sync_batchnorm": (False,),
        "use_distributed_sampler": (True, False),
    },
    "the design is scored on the CPU. Use device=cuda for the gradients": {"accelerator": ("cpu", "auto")},
    "a cast would spoil the complex fields and the scores in double precision. Leave it out": {
        "precision": ("32-true", 32),
    },
    "some realisations would be left without a design. Use samples, or trainer.max_epochs": {
        "limit_train_batches": (1.0,),
        "overfit_batches": (0.0, 0),
        "fast_dev_run": (False, 0),
    },
    "a run ends after a whole round. Use trainer.max_epochs, trainer.min_epochs or steps": {
        "max_steps": (-1,),
        "min_steps": (None,),
    },
    "each method takes its own steps. Use steps and learning_rate": {
        "accumulate_grad_batches": (1,),
        "gradient_clip_val": (None, 0, 0.0),
        "gradient_clip_algorithm": (None,),
    },
    "each round is scored once, on all of its realisations. Leave it out": {
        "limit_val_batches": (1.0,),
        "limit_test_batches": (1.0,),
        "limit_predict_batches": (1.0,),
        "val_check_interval": (1.0,),
        "check_val_every_n_epoch": (1,),
        "num_sanity_val_steps": (0,),
        "inference_mode": (False,),
        "reload_dataloaders_every_n_epochs": (0,),
    },
    "the run folder always has its checkpoint and its curves. Use out, +callbacks.NAME or +logger.NAME": {
        "enable_checkpointing": (True,),
        "barebones": (False,),
        "enable_autolog_hparams": (True,),
        **dict.fromkeys(("default_root_dir", "callbacks", "logger", "plugins", "model_registry"), (None,)),
    },
}
FIXED = {key: values[0] for keys in _FIXED.values() for key, values in keys.items() if values[0] is not None}


@dataclass(frozen=True)
class Options:
    """What the user asks of Lightning.

    Args:
        trainer: The arguments that differ from `configs/trainer/default.yaml`.
        targets: The `_target_` and arguments of each `callbacks.NAME` and `logger.NAME`.
        downlink: Whether the problem is the paper's. What another logs is known only after a round.
    """

    trainer: dict[str, Any] = field(default_factory=dict)
    targets: dict[str, dict[str, Any]] = field(default_factory=dict)
    downlink: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Options":
        """From a nested config."""
        sections = {name: config.get(name) or {} for name in SECTIONS}
        for name, section in sections.items():
            if not isinstance(section, dict):
                raise InputError(f"{name}={shown(section)} is not valid: give keys below it, as {name}.NAME.")
        trainer = {key: value for key, value in sections.pop("trainer").items() if _is_change(key, value)}
        if 0 < trainer.get("max_epochs", 0) < trainer.get("min_epochs", 0):
            raise InputError("trainer.min_epochs is above trainer.max_epochs. Change one of them.")
        targets = {f"{kind}.{name}": node for kind in sections for name, node in sections[kind].items()}
        for key, node in targets.items():
            if node is not None and not (isinstance(node, dict) and isinstance(node.get("_target_"), str)):
                raise InputError(f"{key} names no class. Add +{key}._target_=package.module.Class.")
        named = {key: node for key, node in targets.items() if node is not None}
        return cls(trainer, named, config.get("problem", "downlink") == "downlink")


def _is_change(key: str, value: Any) -> bool:
    """Checks one argument of the Trainer."""
    said, fixed = f"trainer.{key}={shown(value)}", [key for keys in _FIXED.values() for key in keys]
    if key == "_target_" and value in ("lightning.Trainer", "lightning.pytorch.Trainer"):
        return False
    check_keys([f"trainer.{key}"], [f"trainer.{known}" for known in (*_FREE, *fixed)])
    if value is None:
        return False
    for reason, keys in _FIXED.items():
        if key in keys and not _among(value, keys[key]):
            raise InputError(f"{said} is refused: {reason}.")
    if key in _FREE and not _FREE[key][1](value):
        raise InputError(f"{said} is not valid: give {_FREE[key][0]}.")
    return key in _FREE and (key in STOPPING or value != TRAINER_DEFAULTS[key]) and value != -1
