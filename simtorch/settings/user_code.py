"""Loading the callables that keys such as `stack=` name. Only what the user has just typed is loaded."""

import ast
import contextlib
import functools
import hashlib
import inspect
import json
import pkgutil
import re
import types
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simtorch.settings.configs import our_targets
from simtorch.settings.errors import InputError
from simtorch.settings.fields import typed
from simtorch.settings.own_configs import OwnConfig, OwnConfigs
from simtorch.settings.schema import CODE_KEYS, Code, Settings, is_own_code
from simtorch.settings.user_modules import UserModules, installed


@dataclass(frozen=True)
class UserCode:
    """A callable of the user's.

    Args:
        function: None where only a stored folder names it.
        digest: Of the text of its file, and of the user's files that this one imports.
        format2_digest: The same as format 2 took it, without relative imports and parent packages.
    """

    key: str
    name: str
    function: Callable[..., Any] | None = None
    digest: str = ""
    format2_digest: str = ""

    def __str__(self) -> str:
        return f"{self.key}={self.name}"

    def __call__(self, *arguments: Any) -> Any:
        if self.function is None:
            raise self.not_named()
        with self.running():
            return self.function(*arguments)

    def not_named(self) -> InputError:
        return InputError(
            f"This run was made with {self}, and a run folder's code is never imported unasked. "
            f"If you trust that code, add {self.key}=... to the command."
        )

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Marks the exceptions of the user's code, so that the commands keep their tracebacks."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, InputError) and not hasattr(error, "from_user"):
                vars(error)["from_user"] = True
                error.add_note(f"This was raised in {self}.")
            raise


def named(settings: Settings) -> dict[str, UserCode]:
    """What the settings name, not loaded."""
    values = {key: getattr(settings, key) for key in CODE_KEYS}
    if not settings.reads("stack"):
        values["stack"] = None
    return {key: UserCode(key, typed(value)) for key, value in values.items() if is_own_code(key, value)}


def place_of(function: Callable[..., Any]) -> str:
    """`package.module:Name`, by which a run folder names a callable that was passed in."""
    place = f"{getattr(function, '__module__', None) or '__main__'}:{typed(function)}"
    return re.sub(r"[^\w.:]", "", place)


def load_all(settings: Settings) -> dict[str, UserCode]:
    """Afresh at each call. Files of one folder share their modules."""
    modules = functools.cache(UserModules)
    return {key: _load(key, getattr(settings, key), modules) for key in named(settings)}


def configured(target: str, file: OwnConfig | None) -> Any:
    """The class that a method's or a front end's config names.

    Args:
        file: That config, if it is the user's.
    """
    if file is None or target in our_targets():
        return pkgutil.resolve_name(target)
    if file.folder is None:
        raise InputError(
            f"This run was made with {file}, which names {target}, and a run folder's code is never imported "
            f"unasked. If you trust that code, give the folder of {file.path} as --config-dir"
            + (", or give load its class as front_end=." if file.group == "front_end" else ".")
        )
    return _of_config(target, file)


def solver(settings: Settings) -> Any:
    """The class of the search: the front end's if it has one for the downlink, and else the method's."""
    front, search = settings.front, settings.search
    if front.solver and not settings.general:
        return configured(front.solver, front.own)
    return configured(search.solver, search.own)


def check_configured(settings: Settings) -> None:
    """Loads the code that the user's configs name, so that a fault in it shows before anything is made."""
    front, search = settings.front, settings.search
    for target, file in ((front.model, front.own), (front.solver, front.own), (search.solver, search.own)):
        if target and file:
            configured(target, file)


def front_end_named(settings: Settings, model: Any) -> OwnConfigs:
    """A stored run's own front end, with its class taken from where the user has just said it is."""
    file = settings.front.own
    if file is None:
        raise InputError(f"The run has front_end={settings.front_end}, which is built in. Leave it out.")
    values = file.values | {"model": model, "solver": None}  # nothing is searched, so no other code is run
    same_name = isinstance(model, str) and _class_name(model) == _class_name(settings.front.model)
    if not same_name or digest_of([model, settings.front.solver]) != file.digest:
        raise InputError(
            f"front_end={typed(model)} is not the code that this run was made with, {settings.front.model}, "
            "or it has been edited since. Restore it."
        )
    return OwnConfigs((OwnConfig(file.group, file.name, json.dumps(values), digest_of([model]), "."),))


def _class_name(target: str) -> str:
    return with_colon(target).rpartition(":")[2]


def digest_of(targets: Iterable[Any]) -> str:
    """Of the text of the user's code among these, which is not run for it."""
    files: set[Path] = set()
    for target in targets:
        if isinstance(target, str) and target not in our_targets():
            place = with_colon(target).rpartition(":")[0]
            if place.endswith(".py"):
                path = Path(place).expanduser().resolve()
                files |= UserModules(path.parent).sources(path)
            else:
                files |= UserModules(Path.cwd()).sources(None, place)
    return _digest("", files) if files else ""


def with_colon(target: str) -> str:
    """`package.module:Name` for Hydra's `package.module.Name`."""
    return target if ":" in target else ":".join(target.rsplit(".", 1))


@functools.cache
def _of_config(target: str, file: OwnConfig) -> Any:
    if ":" not in with_colon(target):
        raise InputError(f"{file.path} names {target}, which is no class. Give my_file.py:Name.")
    if digest_of(file.values.get(key) for key in ("solver", "model")) != file.digest:
        raise InputError(
            f"The code that {file.path} names has changed since the command began. Run it again."
        )
    return _load(f"{file.path}: class", with_colon(target), UserModules).function


def _load(key: str, given: Code, modules_in: Callable[[Path], UserModules]) -> UserCode:
    code = UserCode(key, typed(given))
    if callable(given):
        return UserCode(key, code.name, given)
    place, _, name = given.rpartition(":")
    path = Path(place).expanduser().resolve() if place.endswith(".py") else None
    if path and not path.is_file():
        raise InputError(f"{code}: there is no file {place}. Give its path from the working folder.")
    modules, package = modules_in(path.parent if path else Path.cwd()), "" if path else place
    try:
        with code.running(), modules.loading():
            module = modules.by_path(path) if path else modules.by_name(package)
    except ModuleNotFoundError as error:
        if path or not f"{package}.".startswith(f"{error.name}."):  # one that the user's module imports
            raise
        raise InputError(
            f"{code}: there is no module {place}. Install it, or give my_file.py:Name."
        ) from None
    try:
        function: Any = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{code}: {place} defines no {name}. Check its spelling.") from None
    if not callable(function):
        raise InputError(f"{code} is a {type(function).__name__}. Name a function or a class.")
    sources = modules.sources(_file(module), package), _format2_sources(module, modules)
    return UserCode(key, code.name, function, *(_digest(name, files) for files in sources))


def _digest(name: str, files: set[Path]) -> str:
    texts = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files)
    return hashlib.sha256(b"\0".join([name.encode(), *texts])).hexdigest()


def _file(module: types.ModuleType) -> Path:
    return Path(getattr(module, "__file__", None) or "")


def _format2_sources(module: types.ModuleType, modules: UserModules) -> set[Path]:
    """Its file, and those that it takes names from, but for other installed packages."""
    seen: set[Path] = set()
    waiting, package = [module], module.__name__.partition(".")[0]
    while waiting:
        path = _file(each := waiting.pop())
        own = each.__name__.partition(".")[0] == package or not installed(path)
        if path.is_file() and path not in seen and own:
            seen.add(path)
            nodes = ast.walk(ast.parse(path.read_bytes())) if path.suffix == ".py" else ()
            names = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
            waiting += filter(
                None, [*map(inspect.getmodule, vars(each).values()), *map(modules.already, names)]
            )
    return seen
