"""A finished run's task on a coupled stack."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from simtorch.channels import fading
from simtorch.physics.geometry import Geometry
from simtorch.runs import coupling
from simtorch.runs.job import Job
from simtorch.settings.configs import method_config
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.rules import BUDGET_KEYS, check_choices, check_given, resolve
from simtorch.settings.schema import FIELDS, Settings
from simtorch.studies.design.request import ANTENNA_KEYS, GAP_KEYS

_IN_THE_MATRICES = ("reflection_db", "antenna_side", "s_parameters")


def check_transferable(run: Settings) -> None:
    """The new precoder comes from the downlink's SCA step."""
    if run.general:
        has = "shortcuts=false" if run.problem == "downlink" else f"problem={shown(run.problem)}"
        raise InputError(
            f"The run has {has}, which a transfer cannot honour. Train it on the coupled stack instead, as "
            "with train.py propagation=dipoles."
        )


def coupled_job(job: Job, changes: Mapping[str, Any]) -> tuple[Job, list[str]]:
    """The job with other matrices in its stack's place, to be solved by `joint`, and notes on that."""
    own = job.settings
    settings, file = coupling.with_file(coupled_settings(own, changes))
    settings = resolve(settings, job.channels.shape)
    scattering = coupling.scattering_of(settings, file)
    assert scattering is not None
    count = settings.size("samples")
    channels = job.channels[:count]
    if own.data.path is None:
        channels = 10 ** (own.link_gain_db / 20) * fading.draw(settings, count, scattering=scattering)
        notes = ["The coupled stack has the run's users and fading, with the correlation of its outer face."]
    elif own.coupled:
        notes = ["The channels are the run's."]
    else:
        settings = settings.replace({"data.at_face": True})
        channels = fading.at_face(channels, settings, scattering)
        notes = ["The run's channels have the correlation of the outer face in place of the scalar model's."]
    if file:
        notes.append("The matrices are taken to have the run's gaps and antennas.")
    else:
        notes.append(_of_dipoles(Geometry.of(settings), settings))
    if own.reflection_db is not None:
        notes.append("The matrices' reflections replace reflection_db.")
    if own.antenna_side > 1 and not file:
        notes.append(
            f"One dipole replaces each antenna of {own.antenna_side} × {own.antenna_side} cells, so part of "
            "the difference is the antennas', and not the coupling's. study=design propagation=dipoles "
            "finds the gaps that suit dipoles."
        )
    return dataclasses.replace(
        job,
        settings=settings,
        channels=channels,
        scattering=scattering,
        source=file.description if file else None,
        warnings=(*job.warnings, *(file.notices if file else ())),
    ), notes


def coupled_settings(own: Settings, changes: Mapping[str, Any]) -> Settings:
    """From a run's settings. It refuses a run that has no coupled counterpart."""
    if not own.reads("propagation"):
        raise InputError(f"The run is of a {own.front.label}, which has no stack to couple. Give a stack's.")
    if own.csi not in ("perfect", "imperfect"):
        raise InputError(f"The run has csi={own.csi}, which a transfer cannot honour. Train a coupled run.")
    if (count := changes.get("samples", own.samples)) > own.samples:
        raise InputError(f"samples={count}, but the run has only {own.samples}. Give at most that.")
    method = "wave" if own.search.kind == "wave" else "joint"
    fresh = {key: FIELDS[key].default for key in (*BUDGET_KEYS, "engine", *_IN_THE_MATRICES)}
    fresh |= {"method": method, "propagation": "multiport"}
    fresh |= method_config(method, own.own_configs).without_kernel
    settings = own.replace({**fresh, **changes})
    _check_geometry(own, settings, changes)
    check_choices(settings)
    return settings


def _check_geometry(own: Settings, coupled: Settings, changes: Mapping[str, Any]) -> None:
    """Matrices do not say what gaps and antennas they are of, so dipoles in their place must be told."""
    typed = [key for key in (*GAP_KEYS, *ANTENNA_KEYS) if key in changes]
    if not (own.propagation == "multiport" and coupled.propagation == "dipoles"):
        for key in typed:
            raise InputError(
                f"{key}={shown(changes[key])} has no effect on a transfer, which keeps the run's geometry. "
                "Leave it out."
            )
        return
    check_given(changes)
    known = {*typed, *own.changed()}
    has_gaps = known & {"gap_wl", "thickness_wl"} or (own.M == 1 and "feed_gap_wl" in known)
    has_antennas = known & set(ANTENNA_KEYS) or own.L == 1
    if not (has_gaps and has_antennas):
        raise InputError(
            "The run's matrices do not tell its gaps and antennas, which the dipoles need. Give both, such "
            "as gap_wl=0.5 feed_gap_wl=0.5 antenna_layout=grid antenna_pitch_wl=1."
        )


def _of_dipoles(geometry: Geometry, settings: Settings) -> str:
    sizes = {"pitch_wl": geometry.pitch_wl, "feed_gap_wl": geometry.first_gap_wl}
    if geometry.M > 1:
        sizes["gap_wl"] = geometry.gap_wl
    words = [f"{key}={value:.3g}" for key, value in sizes.items()]
    placed = ["antenna_positions_wl"] if settings.antenna_positions_wl else ANTENNA_KEYS[:2]
    words += [f"{key}={shown(getattr(settings, key))}" for key in placed]
    return f"The dipoles have {' '.join(words)}."
