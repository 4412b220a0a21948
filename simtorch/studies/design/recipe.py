"""How to rebuild the winner: its settings, apart from those of the channels and of the search."""

from typing import Any

from simtorch.settings.parts import Part
from simtorch.settings.schema import FIELDS, Settings
from simtorch.studies.design.recommendation import Recipe
from simtorch.studies.design.space import Candidate

_OF_CHANNELS = (
    *("K", "samples", "seed", "channel", "k_factor_db", "delay_spread_ns", "subcarriers", "link_gain_db"),
    *("distance_m", "radius_m", "bs_height_m", "user_height_m", "user_positions_m"),
    *("path_loss_exponent", "reference_distance_m", "csi", "csi_error_db"),
    *("coherence_symbols", "pilot_slots", "pilot_dbm"),
    *(key for key in FIELDS if key.startswith("data.")),
)
_OF_SEARCH = (
    *("method", "engine", "device", "starts", "rounds", "steps", "tolerance", "learning_rate"),
    *("pga_step", "pga_decay", "sca_backend", "sdp_backend", "rf_epsilon_w", "batch_size", "threads"),
)


def recipe(given: Settings, winner: Candidate, part: Part | None) -> Recipe:
    """Of settings that are not resolved. The geometry and a part are named in full, the rest if changed."""
    changed = given.changed()
    of_part = [key for keys in part.numbers.values() for key in keys if key in FIELDS] if part else []
    stack: dict[str, Any] = winner.settings()
    stack |= {key: given.to_dict()[key] for key in ("L", "propagation", *of_part)}
    stack |= {key: value for key, value in changed.items() if key not in (*_OF_CHANNELS, *_OF_SEARCH)}
    channels, search = (
        {key: changed[key] for key in keys if key in changed} for keys in (_OF_CHANNELS, _OF_SEARCH)
    )
    return Recipe(stack, channels, search, given.used_configs.words())
