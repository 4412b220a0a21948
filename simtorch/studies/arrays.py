"""The two arrays that a stack is compared with: which of its settings they take, and their shifters."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from simtorch.settings.configs import FRONT_ENDS, front_end_config
from simtorch.settings.errors import InputError
from simtorch.settings.fields import check_fields, setting, shown
from simtorch.settings.parts import Part
from simtorch.settings.rules import BUDGET_KEYS
from simtorch.settings.schema import FIELDS, Settings

ARRAYS = tuple(name for name in FRONT_ENDS if "M" in front_end_config(name).ignores)
WITH_SHIFTERS = "phased_array"
DIGITAL = "digital_array"
NETWORK_KEYS = ("splitter_loss_db", "element_gain_db")  # no stack has these, so they can only mean the array
SHIFTER_KEYS = {"power_dbm": "Pmeta_dbm"} | {key: key for key in ("loss_db", "phase_bits", *NETWORK_KEYS)}
# An array could honour these, but what a user gives beside a stack describes that stack.
_STACKS_OWN = (
    "precoder",
    "engine",
    "reflection_db",
    "atom_response",
    "atom_conjugate",
    "atom_parameter",
    "atom_states",
    "data.at_face",
)


def _like(key: str) -> Any:
    return setting(None, *(FIELDS[key].metadata[rule] for rule in ("meaning", "low", "high")))


@dataclass(frozen=True, kw_only=True)
class Shifter:
    """The keys `shifter.*`. One that is null is as a meta-atom's, or as its default if a `part` is named."""

    power_dbm: float | None = _like("Pmeta_dbm")
    loss_db: float | None = _like("loss_db")
    phase_bits: int | None = _like("phase_bits")
    splitter_loss_db: float | None = _like("splitter_loss_db")
    element_gain_db: float | None = _like("element_gain_db")
    part: Part | None = None

    def __post_init__(self) -> None:
        check_fields(self, "shifter.")

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Shifter":
        """From a command's keys."""
        return cls(**{key: values[f"shifter.{key}"] for key in SHIFTER_KEYS}, part=Part.of(values, "shifter"))

    def given(self, typed: Mapping[str, Any]) -> "Shifter":
        """With some of `NETWORK_KEYS` that were typed without `shifter.`, and that win over a part's."""
        part, changed = self.part, [key for key in typed if typed[key] != getattr(self, key)]
        for key in changed:
            if getattr(self, key) is not None and (not part or key in part.overridden):
                raise InputError(f"{key} and shifter.{key} are both given. Leave one of them out.")
        part = part and dataclasses.replace(part, overridden=[*part.overridden, *changed])
        return dataclasses.replace(self, **typed, part=part)

    def changes(self, stack: Settings) -> dict[str, Any]:
        """The settings in which its array differs from one of the stack's meta-atoms."""
        own = {name: value for key, name in SHIFTER_KEYS.items() if (value := getattr(self, key)) is not None}
        if self.part:
            return {name: FIELDS[name].default for name in (*SHIFTER_KEYS.values(), "Pstates_mw")} | own
        as_meta_atoms = self.power_dbm is None and self.phase_bits in (None, stack.phase_bits)
        return own if as_meta_atoms else own | {"Pstates_mw": None}

    def check_unset(self, remedy: str) -> None:
        for key in SHIFTER_KEYS:
            if (value := getattr(self, key)) is not None:
                given = "shifter=NAME" if self.part else f"shifter.{key}={shown(value)}"
                raise InputError(f"{given} has no effect without a phased array. {remedy}")


AS_ATOMS = Shifter()


def in_place_of(stack: Settings, front_end: str, shifter: Shifter) -> Settings:
    """An array on the stack's aperture, for its channels and its task, designed by `joint`."""
    ignored = front_end_config(front_end, stack.own_configs).ignores
    dropped = {*_STACKS_OWN, *ignored} - {"L"}  # stored points have the stack's L
    changes = {key: FIELDS[key].default for key in dropped} | {"front_end": front_end, "method": "joint"}
    if stack.method != "joint":
        changes |= dict.fromkeys(BUDGET_KEYS)
    return stack.replace(changes | {k: v for k, v in shifter.changes(stack).items() if k not in dropped})


def beside_stacks(row: Settings, shifter: Shifter, typed: Collection[str]) -> Settings:
    """A study's array, with its row's method and budget, and without what describes the stack."""
    array = in_place_of(row, row.front_end, shifter)
    network = [key for key in NETWORK_KEYS if key in typed and array.reads(key)]
    return array.replace({key: getattr(row, key) for key in ("method", *BUDGET_KEYS, *network)})


def held_at(size: str, settings: Settings) -> str:
    """A note that an array was not free to choose its N."""
    remedy = "A study can sweep N." if settings.general else "study=design gives each its own best N."
    return f"Each array is held at {size}, and may do better at another. {remedy}"


def idles_for_free(array: Settings) -> bool:
    """Whether it is a digital array that pays nothing for the RF chains that it switches off."""
    return array.front_end == DIGITAL and _selects(array) and not array.Pidle_w


def described(array: Settings) -> str:
    """What the array is made of, as a sentence. For resolved settings."""
    if not array.layers:
        built = f"The digital array has an RF chain behind each of its {array.N} elements"
        if idles_for_free(array):
            return (
                f"{built}, and pays nothing for those that it switches off, which favours it. Pidle_w "
                "charges for them, and rf_selection=false keeps them on."
            )
        if _selects(array):
            return f"{built}, and pays {array.Pidle_w:g} W for each that it switches off."
        return f"{built}, and keeps them all on."
    phases = f"{array.phase_bits}-bit" if array.phase_bits else "continuous"
    states = f" plus {shown(array.Pstates_mw)} mW by its state" * bool(array.Pstates_mw)
    splitter = f"loses {array.splitter_loss_db:g} dB a stage" if array.splitter_loss_db else "is lossless"
    gain = array.element_gain_db
    amplifier = "" if gain is None else f" An amplifier of {gain:g} dB stands behind each shifter."
    return (
        f"The phased array has {array.L} RF chains and {array.N} {phases} shifters, each of which takes "
        f"{array.Pmeta_dbm:g} dBm{states} and loses {array.loss_db:g} dB (shifter.power_dbm, "
        f"shifter.loss_db). Its splitter {splitter} (shifter.splitter_loss_db).{amplifier}"
    )


def _selects(array: Settings) -> bool:
    return array.rf_selection and not array.general
