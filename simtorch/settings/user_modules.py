"""A user's files, imported apart from the process's own modules.

Python keeps one module a name, for good. So two folders with a `params.py` each would share the first one,
and an edit of a helper, or of data that it loads, would go unseen. Here modules are kept by their path, for
one loading, and each has an `__import__` that looks beside the user's file first, whenever it is called.
"""

import ast
import builtins
import contextlib
import functools
import hashlib
import importlib
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

_PREFIX = "_simtorch_user_"
_HERE = "<beside the user's file>"  # holds its place in sys.path, where libraries must not find its modules
_LIBRARIES = (Path(__file__).parents[1], *(Path(sysconfig.get_path(kind)) for kind in ("purelib", "stdlib")))


class UserModules:
    """One loading of the user's code in a folder. Installed packages are imported as ever."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.loaded = folder, dict[Path, ModuleType]()
        self._path = [_HERE, *sys.path, str(folder), str(Path.cwd())]
        self._top = functools.cache(self._find_top)
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(import_module=self.by_name, __getattr__=importlib.__getattribute__)

    @contextlib.contextmanager
    def loading(self) -> Iterator[None]:
        """What the code adds to `sys.path` meanwhile, it adds for itself alone."""
        before, known = sys.path, set(sys.modules)
        sys.path = self._path
        importlib.invalidate_caches()
        try:
            yield
        finally:
            self._path, sys.path = sys.path, before
            for name in sys.modules.keys() - known:  # a library may have imported one, to unpickle something
                if self._top(name.partition(".")[0]):
                    del sys.modules[name]

    def by_path(self, path: Path) -> ModuleType:
        """A file, or a folder as a package. From the text: Python's cache misses an edit within a second."""
        if path not in self.loaded:
            file, name = _file(path), _name(path)
            inside = [str(path)] if path.is_dir() else None
            spec: Any = importlib.util.spec_from_file_location(name, file, submodule_search_locations=inside)
            module = self.loaded[path] = sys.modules[name] = importlib.util.module_from_spec(spec)
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            module.__package__ = _name(file.parent)
            try:
                if file.is_file():
                    exec(compile(file.read_bytes(), file, "exec"), vars(module))
            except BaseException:
                del self.loaded[path]
                raise
        return self.loaded[path]

    def by_name(self, name: str, package: str | None = None) -> ModuleType:
        """As `importlib.import_module`."""
        if (level := len(name) - len(name.lstrip("."))) and package:
            inside = next((path for path in self.loaded if _name(path) == package), self.folder)
            return self._import(name[level:], {"__file__": _file(inside)}, None, ("__name__",), level)
        return self._import(name, None, None, ("__name__",))

    def already(self, name: str) -> ModuleType | None:
        """What an import of this name has given, if there has been one."""
        chain = self._chain(name)
        return self.loaded.get(chain[-1]) if chain else sys.modules.get(name)

    def sources(self, file: Path | None, package: str = "") -> set[Path]:
        """A file, and all of the user's that its import statements lead to, run yet or not.

        Args:
            package: Counts as the user's, even if it is installed.
        """
        found: set[Path] = set()
        waiting = list(filter(None, [file, *self._chain(package, own=True)]))
        while waiting:
            if (file := _file(waiting.pop())).is_file() and file not in found:
                found.add(file)
                for name, level in _imports(file):
                    own = name.partition(".")[0] == package.partition(".")[0]
                    waiting += self._chain(name, level, file, own)
        return found

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Any = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        chain = self._chain(name, level, Path((globals or {}).get("__file__", "")))
        from_c = fromlist == []  # as by `pickle.load`, which then looks in sys.modules
        if not chain or (
            from_c and not getattr(sys.modules.get(name), "__name__", _PREFIX).startswith(_PREFIX)
        ):
            if level:
                raise ModuleNotFoundError(f"No module named '{'.' * level}{name}'")
            with self._extended(name):
                module = builtins.__import__(name, None, None, fromlist or ())
            return self._importlib if module is importlib else module
        module = self.by_path(chain[0])
        for path in chain[1:]:
            module = self._child(module, path)
        for part in getattr(module, "__all__", ()) if "*" in (fromlist or ()) else fromlist or ():
            if not hasattr(module, part) and (inner := _find(part, chain[-1:])):
                self._child(module, inner)
        if from_c:
            sys.modules[name] = module
        return module if fromlist else self.loaded[chain[0]]

    def _child(self, parent: ModuleType, path: Path) -> ModuleType:
        new, module = path not in self.loaded, self.by_path(path)
        if new or path.stem not in vars(parent):
            setattr(parent, path.stem, module)
        return module

    @contextlib.contextmanager
    def _extended(self, name: str) -> Iterator[None]:
        """A compiled module beside the file, say, is found by Python's own import."""
        more = [] if name in sys.modules else [entry for entry in self._path if entry not in sys.path]
        sys.path.extend(more)
        try:
            yield
        finally:
            for entry in more:
                sys.path.remove(entry)

    def _chain(self, name: str, level: int = 0, file: Path = Path(), own: bool = False) -> list[Path]:
        """The packages that lead to a module of the user's, and that module. Empty for any other."""
        parts = name.split(".") if name else []
        if level or not parts:
            chain = list(file.parents[level - 1 : level])
        else:
            chain = [top] if (top := self._top(parts.pop(0), own)) else []
        for part in parts:
            if not (inner := _find(part, chain[-1:])):
                return []
            chain.append(inner)
        return chain

    def _find_top(self, name: str, own: bool = False) -> Path | None:
        if name in ("simtorch", "__main__", *sys.builtin_module_names):
            return None
        entries = [*(entry for entry in sys.path[:1] if entry not in self._path), *self._path, *sys.path]
        folders = [self.folder if entry == _HERE else Path(entry).resolve() for entry in entries]
        path = _find(name, folders)
        if path is None or own:
            return path
        if not _file(path).is_file():  # a plain folder, which yields to any module of its name
            return None if name in sys.stdlib_module_names or installed(path) else path
        if installed(path) and path.parent != self.folder:
            return None
        return None if any(one.suffix in (".so", ".pyd") for one in path.rglob("*")) else path.resolve()


def installed(path: Path) -> bool:
    return any(map(path.is_relative_to, _LIBRARIES)) or bool(
        {"site-packages", "dist-packages"} & {*path.parts}
    )


def _find(name: str, folders: Sequence[Path]) -> Path | None:
    """In Python's order: a package or a file in any of the folders, and only then a plain folder."""
    places = [place for folder in folders for place in (folder / name, folder / f"{name}.py")]
    places = [place for place in places if _exists(place)]
    modules = (place for place in places if _file(place).suffix == ".py" and _file(place).is_file())
    return next(modules, None) or next(filter(Path.is_dir, places), None)


def _exists(path: Path) -> bool:
    """In this very spelling, also where the file system ignores case."""
    try:
        return path.exists() and path.name in (one.name for one in path.parent.iterdir())
    except OSError:
        return False


def _file(path: Path) -> Path:
    return path / "__init__.py" if path.is_dir() else path


def _name(path: Path) -> str:
    return _PREFIX + hashlib.sha256(bytes(path)).hexdigest()[:16]


def _imports(file: Path) -> Iterator[tuple[str, int]]:
    """Each name that its statements may import, with the number of dots before it."""
    with contextlib.suppress(SyntaxError, ValueError):  # Python tells of that, if it comes to import the file
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((alias.name, 0) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                for inner in ("", *(alias.name for alias in node.names)):
                    yield f"{node.module or ''}.{inner}".strip("."), node.level
