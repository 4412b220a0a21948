"""The keys that the curves answer without another solve. Each has a slider on the page."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simtorch.settings.schema import FIELDS, Settings
from simtorch.studies.arrays import SHIFTER_KEYS

Knobs = Mapping[str, Any]  # by key, each a number, None, or an array of numbers
APERTURE = "max.aperture_cm"


@dataclass(frozen=True)
class Slider:
    """A key in dBm whose `unit` is mW is shown in mW. A typed value may lie beyond `low` and `high`."""

    key: str
    group: str
    label: str
    unit: str
    low: float
    high: float

    @property
    def setting(self) -> str:
        """The key of `train.py`."""
        if self.key.startswith("shifter."):
            return SHIFTER_KEYS[self.key.removeprefix("shifter.")]
        return self.key.removeprefix("max.")

    @property
    def limits(self) -> tuple[float, float]:
        rules = FIELDS[self.setting].metadata
        return rules["low"], rules["high"]


SLIDERS = (
    Slider("loss_db", "cell", "Cell's loss", "dB", 0, 6),
    Slider("Pmeta_dbm", "cell", "Cell's power", "mW", -10, 20),
    Slider("shifter.loss_db", "shifter", "Shifter's loss", "dB", 0, 12),
    Slider("shifter.power_dbm", "shifter", "Shifter's power", "mW", -10, 24),
    Slider("shifter.splitter_loss_db", "shifter", "Splitter's loss a stage", "dB", 0, 1.5),
    Slider("shifter.element_gain_db", "shifter", "Amplifier behind each shifter", "dB", 0, 30),
    Slider("link_gain_db", "link", "Added link gain", "dB", -20, 30),
    Slider("noise_figure_db", "link", "Noise figure", "dB", 0, 15),
    Slider(APERTURE, "station", "Largest aperture", "cm", 2, 14),
    Slider("Prf_w", "station", "RF chain's power", "W", 0.02, 2),
    Slider("Ps_w", "station", "Station's power", "W", 0, 30),
    Slider("eta", "station", "Amplifiers' efficiency", "", 0.05, 0.8),
    Slider("Pmax_dbm", "more", "Total power limit", "dBm", 15, 45),
    Slider("Pl_dbm", "more", "Each antenna's limit", "dBm", 10, 45),
    Slider("Pcontroller_dbm", "more", "Controller's power", "mW", 10, 37),
    Slider("Pue_dbm", "more", "Each user's device", "mW", 0, 30),
)


def knobs_of(stack: Settings, phased_array: Settings, aperture_cm: float | None) -> dict[str, Any]:
    knobs = {
        slider.key: getattr(phased_array if slider.group == "shifter" else stack, slider.setting)
        for slider in SLIDERS
    }
    return knobs | {APERTURE: aperture_cm}


def settings_of(knobs: Knobs, front_end: str) -> dict[str, Any]:
    """The keys of `train.py` that the sliders give one front end."""
    own = {"sim": "cell", "phased_array": "shifter"}.get(front_end)
    groups = (own, "link", "station", "more")
    values = {slider.setting: knobs[slider.key] for slider in SLIDERS if slider.group in groups}
    del values["aperture_cm"]
    if own is None:
        del values["Pcontroller_dbm"]
    return values
