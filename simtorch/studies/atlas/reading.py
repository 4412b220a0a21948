"""The best EE along a curve, for some values of the sliders. `page/reading.js` does the same in a browser."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simtorch.physics.power import watts
from simtorch.settings.schema import Settings
from simtorch.studies.atlas.curves import Curve, Track
from simtorch.studies.atlas.knobs import APERTURE, Knobs, settings_of

EDGE_DB = 2.0  # within so much of its lower end, a realisation may be served by one search and not by another
ERRATIC_SLOPE = 0.7  # of the SINR against the power; below it, searches end far apart
LIMITED = 0.01  # of the EE; an antenna's limit that may cost more is said to bind


@dataclass(frozen=True)
class Reading:
    """Each array has the realisations first, and then the shape of the sliders' values.

    Args:
        ee: Served, in bit/J, with the whole precoder scaled down to the busiest antenna's limit.
        ee_free: The same without that scaling. The best design lies between the two.
        outside: The best power lies beyond the curve, and nothing is known.
        edge: The power limit is near the least power that serves it.
        erratic: Interference limits it, since the phases cannot tell the users apart.
    """

    ee: np.ndarray
    ee_free: np.ndarray
    served: np.ndarray
    rate_bps: np.ndarray
    sent_w: np.ndarray
    consumed_w: np.ndarray
    outside: np.ndarray
    edge: np.ndarray
    erratic: np.ndarray

    @property
    def limited(self) -> np.ndarray:
        return self.ee_free.mean(0) > (1 + LIMITED) * self.ee.mean(0)


@dataclass(frozen=True)
class _Hardware:
    """What the sliders make of a front end: a watt sent arrives as a level of 30 + `gain_db`."""

    gain_db: Any
    fixed_w: Any
    per_watt: Any
    total_dbm: Any
    antenna_dbm: Any


def fits(curve: Curve, knobs: Knobs) -> Any:
    return knobs[APERTURE] is None or max(curve.sides_mm) <= 10 * knobs[APERTURE] * (1 + 1e-9)


def read(curve: Curve, knobs: Knobs) -> Reading:
    """The sliders' values may be arrays that broadcast."""
    hardware = _hardware(curve.settings, settings_of(knobs, curve.settings.front_end))
    shape = np.broadcast_shapes(*map(np.shape, knobs.values()))
    rows = [_read_track(track, curve, hardware) for track in curve.tracks]
    return Reading(**{key: np.stack([np.broadcast_to(row[key], shape) for row in rows]) for key in rows[0]})


def _hardware(settings: Settings, keys: Knobs) -> _Hardware:
    """The paper's power model, as `physics` has it, for arrays of values."""
    N, K, chains = settings.size("N"), settings.size("K"), settings.chains
    fixed_w = keys["Ps_w"] + K * watts(keys["Pue_dbm"]) + chains * keys["Prf_w"]
    loss_db, drivers = 0.0, 0.0
    if settings.layers:
        fixed_w = fixed_w + settings.layers * N * watts(keys["Pmeta_dbm"]) + watts(keys["Pcontroller_dbm"])
        loss_db = settings.layers * keys["loss_db"] + keys.get("splitter_loss_db", 0) * np.log2(N / chains)
    if keys.get("element_gain_db") is not None:
        loss_db, drivers = 0.0, 10 ** ((loss_db - keys["element_gain_db"]) / 10)
    return _Hardware(
        gain_db=keys["link_gain_db"] - keys["noise_figure_db"] - loss_db,
        fixed_w=fixed_w,
        per_watt=(1 + drivers) / keys["eta"],
        total_dbm=np.minimum(keys["Pmax_dbm"], keys["Pl_dbm"] + 10 * np.log10(chains)),
        antenna_dbm=keys["Pl_dbm"],
    )


def _read_track(track: Track | None, curve: Curve, hardware: _Hardware) -> dict[str, Any]:
    most = hardware.total_dbm + hardware.gain_db
    if track is None:
        nothing = dict.fromkeys(("ee", "ee_free", "rate_bps", "sent_w", "consumed_w"), 0.0)
        return nothing | {"served": False, "outside": most > curve.top, "edge": False, "erratic": False}
    settings, (low, top) = curve.settings, track.levels[[0, -1]]
    has_qos = settings.sinr_min_db is not None

    def design(level: Any) -> dict[str, Any]:
        served = level >= low
        rate_bps = 1e6 * settings.bandwidth_mhz * np.interp(level, track.grid, track.rates) * served
        sent_w = watts(level - hardware.gain_db)
        consumed_w = hardware.fixed_w + hardware.per_watt * sent_w
        ee = settings.size("K") * rate_bps / consumed_w
        return {"ee": ee, "served": served, "rate_bps": rate_bps, "sent_w": sent_w, "consumed_w": consumed_w}

    fixed_mw = 1e3 * hardware.fixed_w / hardware.per_watt * 10 ** (hardware.gain_db / 10)
    best = track.grid[np.searchsorted(track.thresholds, fixed_mw)]
    free = np.minimum(best, most)
    allowed = hardware.antenna_dbm + hardware.gain_db - np.interp(free, track.levels, track.share_db)
    level = np.minimum(free, allowed)
    return design(level) | {
        "ee_free": design(free)["ee"],
        "outside": ((best >= top) & (most > top)) | ((not has_qos) & (level <= low)),
        "edge": has_qos & (most > low - EDGE_DB) & (np.minimum(most, allowed) < low + EDGE_DB),
        "erratic": (level >= low) & (np.interp(level, track.levels, track.slopes) < ERRATIC_SLOPE),
    }
