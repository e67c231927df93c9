"""Run the Python that describes a user's logic: import it afresh, and report its failures."""

import gc
import importlib
import logging
import sys
import sysconfig
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from traceback import TracebackException, walk_tb
from types import CodeType, FrameType, ModuleType

from amaranth.hdl import Elaboratable, UnusedElaboratable

from ..spec.errors import IcestrandError, InputError

_log = logging.getLogger(__name__)

# The imported modules and the warning filters belong to the whole process.
_process_lock = threading.RLock()

_FRAMEWORKS = ("icestrand", "amaranth")
_HIDDEN_IN_TRACEBACKS = (*_FRAMEWORKS, "importlib", "contextlib", "jinja2")


class LogicFile:
    """A Python file with its own copy of each module of the user's that it imports.

    The file can import its neighbours, as a script can. Every `LogicFile` reads them anew, so an
    edit always takes effect, and two folders may each have a module of the same name. Installed
    packages are shared with the rest of the program as usual.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self._modules: dict[str, ModuleType] = {}
        self._own_names: set[str] = set()  # of top-level modules and packages
        self._thread: int | None = None

    def run(self) -> ModuleType:
        """Run the file, and return its module. Call this inside `importing`."""
        stem = self._path.stem
        name = stem if stem.isidentifier() and stem not in sys.modules else "_icestrand_logic"
        loader = _SourceLoader(name, str(self._path))
        spec = spec_from_file_location(name, self._path, loader=loader)
        assert spec is not None, "a loader was given"
        importlib.invalidate_caches()  # a neighbour may be newer than Python's list of the folder
        self._own_names.add(name)
        sys.modules[name] = module = module_from_spec(spec)
        loader.exec_module(module)
        return module

    @contextmanager
    def importing(self) -> Iterator[None]:
        """Let `import` find this file's modules, in place of the program's of the same names."""
        with _process_lock:
            self._own_names |= {name for name in list(sys.modules) if self._shadows(name)}
            displaced = self._take_own_names()
            sys.modules.update(self._modules)
            self._thread = threading.get_ident()
            sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = self._take_own_names()
                sys.modules.update(displaced)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find a module of the user's for Python's import system, and leave it all others."""
        if threading.get_ident() != self._thread:
            return None
        if path is None:
            spec = PathFinder.find_spec(name, [str(self._path.parent), *sys.path])
            if spec is None or _is_installed(spec):
                return None
            self._own_names.add(name)
        elif _top_level(name) in self._own_names:
            spec = PathFinder.find_spec(name, path)
        else:
            return None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _SourceLoader(name, spec.loader.path)
        return spec

    def _shadows(self, name: str) -> bool:
        """Return whether a neighbour has the name of a module of the calling program's own."""
        if "." in name or name in (*_FRAMEWORKS, "__main__"):
            return False
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec is None or name in sys.stdlib_module_names or _is_installed(spec):
            return False
        return PathFinder.find_spec(name, [str(self._path.parent)]) is not None

    def _take_own_names(self) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if _top_level(name) in self._own_names]
        return {name: sys.modules.pop(name) for name in names}


class _SourceLoader(SourceFileLoader):
    """Ignores cached bytecode, which misses an edit within a second that keeps the file's size."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _top_level(module_name: str) -> str:
    return module_name.partition(".")[0]


def _is_installed(spec: ModuleSpec) -> bool:
    """Return whether a module is in the standard library or in a folder of installed packages."""
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    standard = sysconfig.get_path("stdlib")
    return any(
        Path(place).is_relative_to(standard)
        or not {"site-packages", "dist-packages"}.isdisjoint(Path(place).parts)
        for place in places
    )


@contextmanager
def reporting_failures(name: str) -> Iterator[None]:
    """Turn an exception into an `InputError` that shows only the user's part of the traceback."""
    try:
        yield
    except (Exception, SystemExit) as error:
        report = TracebackException.from_exception(error)
        _keep_users_frames(report, error)
        if isinstance(error, IcestrandError) and not report.stack:
            raise
        text = "".join(report.format()).rstrip()
        raise InputError(f"the logic {name} raised an exception:\n{text}") from error


def _keep_users_frames(report: TracebackException, error: BaseException) -> None:
    frames = zip(report.stack, walk_tb(error.__traceback__), strict=False)
    report.stack[:] = [entry for entry, (frame, _) in frames if _is_users(frame)]
    if report.__cause__ and error.__cause__:
        _keep_users_frames(report.__cause__, error.__cause__)
    if report.__context__ and error.__context__:
        _keep_users_frames(report.__context__, error.__context__)


def _is_users(frame: FrameType) -> bool:
    return _top_level(str(frame.f_globals.get("__name__"))) not in _HIDDEN_IN_TRACEBACKS


@contextmanager
def logging_warnings() -> Iterator[None]:
    """Log Python's warnings, except those of unused components if the block fails.

    Amaranth warns of a component that was never elaborated, whenever Python frees it. That helps
    someone who has forgotten a submodule, but after a failure it would only bury the cause.
    """
    with _process_lock, warnings.catch_warnings(record=True) as caught:
        try:
            yield
        except BaseException:
            caught[:] = [each for each in caught if each.category is not UnusedElaboratable]
            raise
        finally:
            _excuse_unused_components()
            for each in tuple(caught):
                _log.warning("%s:%d: %s", each.filename, each.lineno, each.message)


def _excuse_unused_components() -> None:
    for each in gc.get_objects():
        if issubclass(type(each), Elaboratable):
            each._MustUse__used = True  # Amaranth has no public way to say this
