"""Checking the settings against each other, and filling in those that depend on others."""

import itertools
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from simtorch.settings import limits
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.memory import check_memory, fitting_batch
from simtorch.settings.pilots import check_pilots
from simtorch.settings.refusals import refusal
from simtorch.settings.schema import DEFAULT_K, DEFAULT_N, DEFAULT_SAMPLES, FIELDS, Positions, Settings

BUDGET_KEYS = ("starts", "rounds", "steps")
_STATISTICAL_BUDGET = {"starts": 1, "rounds": 40, "steps": 16}
_DRAWING_KEYS = (
    "channel",
    "k_factor_db",
    "distance_m",
    "radius_m",
    "bs_height_m",
    "user_height_m",
    "user_positions_m",
    "path_loss_exponent",
    "reference_distance_m",
    "train_samples",
)


def resolve(settings: Settings, shape: tuple[int, ...] | None = None) -> Settings:
    """Settings whose sizes and budget are all given, and agree.

    Args:
        shape: [S, (F), K, N] of channels that were loaded or passed in; None if they are to be drawn.
    """
    check_choices(settings)
    positions = _positions(settings.user_positions_m)
    drawn_users = len(positions) if positions else settings.K or DEFAULT_K
    S, *bands, K, N = shape or (settings.samples or DEFAULT_SAMPLES, drawn_users, settings.N)
    F = math.prod(bands) if shape else settings.subcarriers or 1
    for key, found in (("K", K), ("N", N), ("subcarriers", F)):
        if getattr(settings, key) not in (None, found):
            source = "the channels have" if shape else "user_positions_m has"
            raise InputError(f"{key}={getattr(settings, key)}, but {source} {key}={found}. Leave {key} out.")
    if (settings.samples or S) > S:
        raise InputError(
            f"samples={settings.samples}, but there are only {S} realisations. Give at most {S}."
        )
    Nx, Ny = _sides(N, settings.Nx, settings.Ny) if settings.aperture_cm is None else _square(settings, N)
    budget = _STATISTICAL_BUDGET if settings.csi == "statistical" else settings.search.budget
    filled = {key: getattr(settings, key) or value for key, value in budget.items()}
    sizes = {"samples": settings.samples or S, "subcarriers": F, "K": K, "N": Nx * Ny, "Nx": Nx, "Ny": Ny}
    resolved = settings.replace({**sizes, **filled, "user_positions_m": positions})
    if reason := refusal(resolved):  # a file's sub-bands are known only now
        raise InputError(reason)
    _check_sizes(resolved)
    check_memory(resolved)
    if resolved.csi == "pilots":
        check_pilots(resolved)
    return resolved.replace({"batch_size": fitting_batch(resolved)}) if resolved.coupled else resolved


def check_early(settings: Settings) -> None:
    """Whatever can be refused before any file is opened."""
    if settings.data.path is None and (settings.s_parameters is None or settings.N):
        resolve(settings)
    else:
        check_choices(settings)


def check_choices(settings: Settings) -> None:
    """Refuses a setting that would be ignored: the result would look like an answer to it."""
    if reason := refusal(settings):
        raise InputError(reason)
    check_given(settings.changed())
    check_layout(settings)
    _check_pairs(settings)
    has_qos = settings.sinr_min_db is not None or settings.user_sinr_min_db is not None
    needs = [
        (("csi_error_db",), settings.csi == "imperfect", "csi=imperfect"),
        (("coherence_symbols", "pilot_slots", "pilot_dbm"), settings.csi == "pilots", "csi=pilots"),
        (("train_samples", "patience"), settings.csi == "statistical", "csi=statistical"),
        (("sinr_margin_db",), has_qos, "a minimum SINR, such as sinr_min_db=0"),
        (("user_weights",), settings.objective in ("ee", "se"), "objective=ee or se"),
        (("Pstates_mw",), settings.phase_bits or not settings.reads("Pstates_mw"), "phase_bits"),
        (("s_parameters",), settings.propagation == "multiport", "propagation=multiport"),
        (("data.at_face",), settings.coupled, "a coupled stack, such as propagation=dipoles"),
        (("k_factor_db",), settings.channel == "rician", "channel=rician"),
        ([key for key in FIELDS if key.startswith("data.")], settings.data.path is not None, "data.path"),
    ]
    if settings.data.path is not None:
        check_not_drawn(settings)
    for keys, met, needed in needs:
        for key in _changed(settings, keys):
            if not met:
                raise InputError(f"{_typed(settings, key)} has no effect without {needed}. Add that.")
    if settings.applied("propagation") == "multiport" and settings.s_parameters is None:
        raise InputError("propagation=multiport needs s_parameters. Give that, or use propagation=dipoles.")
    if settings.objective == "power" and not has_qos:
        raise InputError("objective=power needs a minimum SINR, or it would send nothing. Give sinr_min_db.")
    if settings.csi == "statistical" and (settings.starts or 1) > 1:
        raise InputError(f"csi=statistical cannot honour starts={settings.starts}. Vary the seed instead.")
    if settings.user_positions_m is None and settings.radius_m >= settings.distance_m:
        raise InputError(
            f"radius_m={settings.radius_m:g} puts users behind the surface. "
            f"Make it less than distance_m={settings.distance_m:g}."
        )


def check_given(given: Mapping[str, Any]) -> None:
    """Refuses keys that exclude each other, even if one of them is typed with its default value."""
    if given.get("gap_wl") is not None and "thickness_wl" in given:
        raise InputError("gap_wl and thickness_wl are both given, and each sets the other. Leave one out.")


def check_layout(settings: Settings) -> None:
    places, area = settings.antenna_positions_wl, settings.atom_area_wl2 or 0
    if not settings.reads("propagation"):
        return
    if places is not None:
        if any(len(place) != 2 or max(map(abs, place)) > limits.MAX_OFFSET_WL for place in places):
            raise InputError(
                f"antenna_positions_wl={shown(places)} is not valid: give [x,y] for each antenna, within "
                f"{limits.MAX_OFFSET_WL} wavelengths, such as '[[-1,0],[1,0]]'."
            )
        if len(places) != settings.L:
            raise InputError(f"antenna_positions_wl has {len(places)} rows, but L={settings.L}. Set L.")
    _check_overlap(settings)
    if settings.propagation == "angular_spectrum" and area > settings.pitch_wl**2 * (1 + 1e-9):
        raise InputError(
            f"atom_area_wl2={area:g} is more than a meta-atom's cell, so propagation=angular_spectrum would "
            f"amplify. Give at most {settings.pitch_wl**2:g}."
        )


def _check_overlap(settings: Settings) -> None:
    """Antennas of one cell are points, which may stand anywhere."""
    width, places = settings.antenna_side * settings.pitch_wl, settings.antenna_positions_wl
    if settings.antenna_side == 1 or settings.L == 1:
        return
    pairs = itertools.combinations(places or [(0, 0), (settings.antenna_pitch_wl, 0)], 2)
    if (nearest := min(max(abs(x - u), abs(y - v)) for (x, y), (u, v) in pairs)) < width * (1 - 1e-9):
        remedy = "Move antenna_positions_wl apart" if places else f"Give antenna_pitch_wl={width:g} or more"
        raise InputError(
            f"With antenna_side={settings.antenna_side} the antennas overlap: they are {width:g} wavelengths "
            f"wide and {nearest:g} apart. {remedy}."
        )


def band_fault(settings: Settings) -> str | None:
    if settings.bandwidth_mhz <= 2e3 * settings.carrier_ghz:
        return None
    return (
        f"{_typed(settings, 'bandwidth_mhz')} is over twice {_typed(settings, 'carrier_ghz')}, so the band "
        "reaches below 0 Hz. Check the units of both."
    )


def essentials(settings: Settings) -> dict[str, Any]:
    """The settings that decide a result. A file counts by what it holds, and not by how it was found."""
    aside = ("threads", "batch_size", "aperture_cm", "atom_response", "s_parameters")
    values = settings.to_dict()
    return {key: values[key] for key in values if key not in aside and not key.startswith("data.")}


def check_not_drawn(settings: Settings) -> None:
    for key in _changed(settings, _DRAWING_KEYS):
        raise InputError(f"{_typed(settings, key)} is for drawn channels, but these are given. Leave it out.")


def _check_pairs(settings: Settings) -> None:
    if settings.layers > 1 and settings.feed_gap_wl and not settings.gap_wl:
        raise InputError(f"{_typed(settings, 'feed_gap_wl')} needs gap_wl with M={settings.M}. Give both.")
    if (
        (states := settings.applied("Pstates_mw"))
        and settings.phase_bits
        and len(states) != 2**settings.phase_bits
    ):
        raise InputError(
            f"{_typed(settings, 'Pstates_mw')} has {len(states)} values, but "
            f"phase_bits={settings.phase_bits} makes {2**settings.phase_bits} states. Give one a state."
        )
    for key in _changed(settings, ("atom_response", "reflection_db")):
        if settings.applied("element_gain_db") is not None:
            raise InputError(f"element_gain_db cannot honour {key}. Give the shifter's loss as loss_db.")
    if settings.Pidle_w > settings.Prf_w:
        raise InputError(
            f"{_typed(settings, 'Pidle_w')} is above {_typed(settings, 'Prf_w')}: an RF chain would take "
            "more off than on. Give at most that."
        )
    if settings.engine == "kernel" and settings.device != "cpu":
        raise InputError(f"engine=kernel cannot honour {_typed(settings, 'device')}. Leave one out.")
    if settings.user_weights is not None and not any(settings.user_weights):
        raise InputError("user_weights are all 0, which leaves nothing to maximise. Give one above 0.")


def _check_sizes(settings: Settings) -> None:
    """Of resolved settings."""
    K, N, L = settings.size("K"), settings.size("N"), settings.chains
    front = settings.front
    if K > L and settings.problem == "downlink":  # any other has its own check_sizes
        key = front.chains
        raise InputError(f"K={K} is above {key}={L}: each user needs an RF chain. Set {key}={K} or more.")
    if L > N and not settings.reads("antenna_layout"):  # its RF chains have no antennas of their own
        raise InputError(f"L={L} is above N={N}: each RF chain of a {front.label} needs an element. Lower L.")
    if N * L * settings.applied("antenna_side") ** 2 > limits.MAX_FEED_PATHS:
        raise InputError(f"{_typed(settings, 'antenna_side')} is too large with N={N} and L={L}. Lower it.")
    if front.most_elements < N:
        raise InputError(
            f"N={N} is above the limit of {front.most_elements} for front_end={settings.front_end}. Lower N."
        )
    for key in ("user_weights", "user_sinr_min_db"):
        if (values := getattr(settings, key)) is not None and len(values) != K:
            raise InputError(f"{_typed(settings, key)} has {len(values)} values, but K={K}. Give one a user.")
    if settings.size("subcarriers") > 1 and (fault := band_fault(settings)):
        raise InputError(fault)


def _changed(settings: Settings, keys: Any) -> list[str]:
    return list(filter(settings.changed().__contains__, keys))


def _typed(settings: Settings, key: str) -> str:
    return f"{key}={shown(settings.to_dict()[key])}"


def _square(settings: Settings, N: int | None) -> tuple[int, int]:
    """The sides of the layer that fills `aperture_cm`. Any other size that is known must agree."""
    side, given = settings.cells_across(settings.aperture_cm or 0), _typed(settings, "aperture_cm")
    widest = math.isqrt(limits.MAX_ATOMS)
    if not 1 <= side <= widest:
        raise InputError(
            f"{given} holds {side} cells a side, each of {settings.pitch_cm:.3g} cm. "
            f"Give a side that holds 1 to {widest}."
        )
    for key, known, own in (("N", N, side**2), ("Nx", settings.Nx, side), ("Ny", settings.Ny, side)):
        if known not in (None, own):
            raise InputError(f"{given} makes {key}={own}, but {key} is {known}. Leave aperture_cm out.")
    return side, side


def _sides(N: int | None, Nx: int | None, Ny: int | None) -> tuple[int, int]:
    if Nx and Ny:
        if N not in (None, Nx * Ny):
            raise InputError(f"Nx={Nx} by Ny={Ny} makes {Nx * Ny} meta-atoms, but N={N}. Make them agree.")
        return Nx, Ny
    N = N or DEFAULT_N
    if side := Nx or Ny:
        if N % side:
            key = "Nx" if Nx else "Ny"
            raise InputError(f"{key}={side} does not divide N={N}. Give both Nx and Ny.")
        return (side, N // side) if Nx else (N // side, side)
    root = math.isqrt(N)
    if root**2 != N:
        rows = max(divisor for divisor in range(1, root + 1) if N % divisor == 0)
        raise InputError(
            f"N={N} is not a square. Give the layer's sides, such as Nx={N // rows} Ny={rows}, "
            f"or a square such as N={root**2}."
        )
    return root, root


def _positions(given: Any) -> Positions | None:
    if given is None:
        return None
    try:
        rows: list[Any] = [tuple(row) for row in given]
        good = all(
            len(row) == 3 and all(isinstance(v, Real) and abs(float(v)) < 1e9 for v in row) for row in rows
        )
    except (TypeError, OverflowError):
        rows, good = [], False
    if not (rows and good and all(z > 0 for _, _, z in rows)):
        raise InputError(
            f"user_positions_m={shown(given)} is not valid: give [x,y,z] for each user with z above 0, "
            "such as '[[-1,0,5],[1,0,5]]'."
        )
    return tuple((float(x), float(y), float(z)) for x, y, z in rows)
