"""`python train.py` and `simtorch-train`. Torch and Lightning load only once the settings are sound."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from simtorch.commands import arguments
from simtorch.commands.composition import Composer
from simtorch.commands.config import Config
from simtorch.commands.exits import carry_on_with, quoted, short_errors
from simtorch.commands.sweep_names import sweep_names
from simtorch.settings import own_configs
from simtorch.settings.errors import InputError
from simtorch.settings.fields import typed
from simtorch.settings.importing import large_imports
from simtorch.settings.rules import check_early, check_given
from simtorch.settings.schema import CODE_KEYS, FIELDS, Settings, is_setting
from simtorch.storage import names
from simtorch.storage.atomic import new_name
from simtorch.training.options import SECTIONS, Options

if TYPE_CHECKING:
    from simtorch.runs.job import Job
    from simtorch.training.extras import Extras

_NOT_AGAIN = ("out", "resume", *CODE_KEYS)
_USAGE = f"""Designs a stacked intelligent metasurface for each channel realisation.

usage: python train.py [-m] [key=value ...]

  -m, --multirun              One run for each combination of values, as in -m M=2,3,4
  out=null                    The run folder: a new one in runs/
  resume=null                 A run folder to carry on, with its own settings. Name its own code again
{arguments.FLAGS_HELP}
  problem.KEY=VALUE           An argument of the problem
  trainer.max_epochs=null     Stop after this round. --cfg job lists more of Lightning's Trainer
  callbacks=NAME, logger=NAME Or any class, as +callbacks.NAME._target_=..., with its arguments beside it

"""


def main(argv: list[str] | None = None) -> None:
    argv = sys.argv[1:] if argv is None else argv
    with short_errors():
        if {"-h", "--help"} & set(argv):
            print(_USAGE + arguments.settings_help(FIELDS, arguments.load("train")))
            return
        composer = Composer("train", arguments.read(argv))
        line, points = composer.line, composer.points()
        configs = [composer.config(point) for point in points]
        if line.cfg:
            print("---\n".join(config.text(line.resolve) for config in configs), end="")
        elif any(config.written["resume"] is not None for config in configs):
            if len(configs) > 1:
                raise InputError("resume carries on one run, with its own settings. Leave the sweep out.")
            _resume(configs[0], line)
        else:
            plans = _plan(configs, sweep_names(points) if line.multirun else None)
            runs = {plan[0]: (plan, point) for plan, point in zip(plans, points, strict=True)}  # each once
            for (folder, settings, options), point in runs.values():
                start(folder, settings, options, _again(line, point, options))


def start(folder: Path, settings: Settings, options: Options | None = None, again: str = "") -> None:
    """Trains a new run.

    Args:
        again: What `resume` would have to be given besides the run's own code.
    """
    with large_imports():
        from simtorch.runs.preparing import prepare
        from simtorch.storage import run_folder

    job, options = prepare(settings), options or Options()
    if options.trainer.get("max_epochs", 0) > (rounds := job.settings.size("rounds")):
        print(
            f"Warning: rounds={rounds} ends the run before trainer.max_epochs. Raise it too.", file=sys.stderr
        )
    extras = _built(options, folder)
    run_folder.create(folder, job, extras.record() if extras else {})
    _finish(folder, job, extras, again)


def _plan(configs: list[Config], sweep: list[str] | None) -> list[tuple[Path, Settings, Options]]:
    """Each run, checked. Those of a sweep have these names within `out`."""
    plans, parent = [], new_name(names.RUNS, "sweep")
    for position, config in enumerate(configs):
        check_given(config.given())
        values = config.values()
        if values["s_parameters"] is not None:
            from simtorch.formats.scattering import file_sizes

            values |= file_sizes(values, config.given())
        for key in (key for key, value in values.items() if isinstance(value, arguments.Sweep)):
            raise InputError(f"A file gives {key} several values. Type them, with -m, for a run of each.")
        keys = {key: values[key] for key in values if is_setting(key)}
        settings = Settings.from_dict(keys | {own_configs.KEY: config.own})
        default = parent if sweep else new_name(names.RUNS, settings.method)
        folder = Path(values["out"]).expanduser() if values["out"] else default
        folder = folder / sweep[position] if sweep else folder
        plans.append((folder, settings, _options(config, folder)))
    for folder, settings, _ in plans:
        names.check_free(folder)
        check_early(settings)
    return plans


def _resume(config: Config, line: arguments.CommandLine) -> None:
    given = config.given()
    if "out" not in line.texts:  # a file's is for new runs
        given.pop("out", None)
    folder = Path(given["resume"]).expanduser()
    names.check_is_run(folder)
    options = _options(config, folder)
    from simtorch.commands.resume import reopened

    job, options = reopened(folder, given, options, line.deleted, config.own)
    _finish(folder, job, _built(options, folder), _again(line, {}, options))


def _options(config: Config, folder: Path) -> Options:
    return Options.of(arguments.nested(config.values(out=folder)))


def _built(options: Options, folder: Path) -> "Extras | None":
    """None where nothing is asked, so that the folder of a plain run is there before Lightning has loaded."""
    if options == Options():
        return None
    from simtorch.training.extras import Extras

    return Extras.of(options, folder)


def _again(line: arguments.CommandLine, point: dict[str, object], options: Options) -> str:
    """The words that name this run's callbacks and loggers. A file that names them may set any key."""
    if not options.targets:
        return ""
    texts = line.texts | {key: typed(value) for key, value in point.items()}
    by_files = line.config_dir or "experiment" in texts
    kept = [key for key in texts if arguments.under(key, *SECTIONS) or (by_files and key not in _NOT_AGAIN)]
    words = [f"--config-dir={line.config_dir}"] * bool(line.config_dir)
    words += [f"--config-name={line.config_name}"] * bool(line.config_name)
    words += [*(f"~{key}" for key in line.deleted), *(f"++{key}={texts[key]}" for key in kept)]
    return "".join(f" {quoted(word)}" for word in words)


def _finish(folder: Path, job: "Job", extras: "Extras | None", again: str) -> None:
    from simtorch.storage import run_folder
    from simtorch.training.summary import heading, summary

    if job.source:
        print(job.source)
    for warning in job.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(heading(job.settings))
    if names.is_finished(folder):
        result = run_folder.read_finished(folder)[1]
        for notice in result.notices:  # a search tells them as they arise
            print(f"Warning: {notice}", file=sys.stderr)
    else:
        for word in job.settings.used_configs.words():  # that command has it already
            again = again.replace(f" {quoted(word)}", "")
        with carry_on_with(run_folder.resume_command(folder, job.settings) + again):
            with large_imports():
                from simtorch.training.run import train

            result = train(folder, job, extras=extras)
    print(f"{summary(job, result)}\nSaved in {folder}")
