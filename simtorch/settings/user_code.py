"""Loading the callables that keys such as `stack=` name. Only what the user has just typed is loaded."""

import ast
import contextlib
import functools
import hashlib
import inspect
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.fields import typed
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


def load_all(settings: Settings) -> dict[str, UserCode]:
    """Afresh at each call. Files of one folder share their modules."""
    modules = functools.cache(UserModules)
    return {key: _load(key, getattr(settings, key), modules) for key in named(settings)}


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
