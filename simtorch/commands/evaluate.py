"""`python evaluate.py` and `simtorch-evaluate`. Torch loads only once the settings are sound."""

import dataclasses
import sys
from typing import Any

from simtorch.commands import arguments
from simtorch.commands.compare import BASELINE_KEYS, compare
from simtorch.commands.composition import Composer
from simtorch.commands.exits import short_errors
from simtorch.commands.study import run_study
from simtorch.commands.transfer import transfer
from simtorch.settings import own_configs
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.launch import SLURM_KEYS, Launch
from simtorch.settings.schema import COUPLED
from simtorch.studies.design.request import BOUNDED
from simtorch.studies.sweep.plan import STUDIES

_USAGE = f"""Compares a run with the baselines, or sweeps a study.

usage: python evaluate.py [key=value ...]

  out=null                    The report's folder: a new one in reports/. The same one carries on
  refresh=false               Solve again what another version of simtorch solved
{arguments.FLAGS_HELP}
  shifter=NAME                The keys shifter.* of a published phased array:
{arguments.parts_help("shifter")}
  shifter.power_dbm=null      Consumption of a phased array's shifter: as a meta-atom's, Pmeta_dbm
  shifter.loss_db=null        Its loss: as a layer's, loss_db
  shifter.phase_bits, shifter.splitter_loss_db, shifter.element_gain_db    As in train.py

A comparison:
  run=null                    The run folder: the newest in runs/, or else a default run
  baselines=[sdp,pga,wave,digital]    Any methods (digital is random_phases), phased_array and digital_array.
                              Another problem has random_phases, both arrays, and without_KEY for its features
  samples=null                Compare on the first ones only
  problem, stack, objective, power_model    The run's own code, named again
  For the baselines alone: {", ".join(key for key in BASELINE_KEYS if key != "samples")}

With one of these, the run's phases are scored on a coupled stack instead, beside a design made for it:
  propagation=dipoles         Dipoles, in the run's geometry
  s_parameters=PATH           A field solver's scattering matrices

A study takes the keys of train.py. Several values, as in M=2,3,4 or 'M=range(1,6)', sweep a key.
  study=null                  atlas, verdict, design, {", ".join(STUDIES)}, or paper
  baselines=[...]             Beside each point of a sweep. study=power has random_phases and phased_array"""

_DESIGN = """
study=atlas maps which front end wins, for any loss, consumption or link, in atlas.html. Several values of
K, channel and phase_bits become its menus. sector_deg=120 spreads users with a line of sight over an arc.
study=verdict sets the best stack beside both arrays, in rows that add published parts, pilots and coupling.
study=design searches M, N, both gaps, and the antennas' size, layout and pitch. One value pins a key or
the thickness_wl, several are chosen among, and these bound it:"""


def main(argv: list[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    with short_errors():
        defaults = arguments.load("evaluate")
        if {"-h", "--help"} & set(argv):
            launch = {"slurm." * (f.name in SLURM_KEYS) + f.name: f for f in dataclasses.fields(Launch)}
            print(_USAGE, arguments.settings_help(launch, defaults), _DESIGN, sep="\n")
            for key in BOUNDED:
                low, high = (f"{end}.{key}={shown(defaults[f'{end}.{key}'])}" for end in ("min", "max"))
                print(f"  {low:<28}{high}")
            return
        line = arguments.read(argv)
        config = Composer("evaluate", line).config()
        if line.cfg:
            print(config.text(line.resolve), end="")
            return
        given = config.given()
        defaults |= {key: value for key, value in config.values().items() if key not in given}
        if not isinstance(refresh := given.get("refresh", False), bool):
            raise InputError(f"refresh={shown(refresh)} is not valid: give true or false.")
        if (defaults | given)["study"] is not None:
            run_study(defaults, _sized(given) | {own_configs.KEY: config.own})
        elif given.get("propagation") in COUPLED or given.get("s_parameters") is not None:
            transfer(defaults, given, config.own)
        else:
            compare(defaults, given, config.own)


def _sized(given: dict[str, Any]) -> dict[str, Any]:
    if given.get("s_parameters") is None:
        return given
    from simtorch.formats.scattering import file_sizes

    return given | file_sizes(given, given)
