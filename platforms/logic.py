"""The logic that goes on the chip: the SPI core, a built-in test pattern, or the user's own."""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from amaranth.lib import wiring

from ..gateware.core import Core
from ..gateware.identify import Identify
from ..spec.arguments import refuse
from ..spec.config import Config
from ..spec.errors import InputError, suggest
from .logic_ports import LogicInstance
from .user_code import LogicFile, logging_warnings, reporting_failures

LogicLike = str | Callable[[Config], object] | None

_FORMS = "FILE.py:NAME, where NAME takes the configuration and returns a component, or identify"


@dataclass(frozen=True)
class Logic:
    """A source of components, from `load_logic`. `name` is what messages call it."""

    name: str
    make: Callable[[Config], object]
    is_built_in: bool = False
    importing: Callable[[], AbstractContextManager[None]] = nullcontext

    @contextmanager
    def instantiate(self, config: Config) -> Iterator[LogicInstance]:
        """Yield a new component for `config`, with its ports checked.

        Elaborate it inside the block, and do nothing slow there: the block holds a lock. It turns
        an exception in the user's `elaborate` into an `InputError` with their traceback.
        """
        failures = nullcontext() if self.is_built_in else reporting_failures(self.name)
        with self.importing(), logging_warnings(), failures:
            component = self._make_component(config)
            yield LogicInstance(self.name, component, config, is_built_in=self.is_built_in)

    def _make_component(self, config: Config) -> wiring.Component:
        component = self.make(config)
        if not isinstance(component, wiring.Component):
            raise InputError(
                f"the logic {self.name} returned {_describe(component)}, not a component. Return "
                "an instance of a subclass of amaranth.lib.wiring.Component."
            )
        if not hasattr(component, "signature"):
            raise InputError(
                f"the logic {self.name} has no ports. Call super().__init__() in its __init__."
            )
        return component


CORE = Logic("core", Core, is_built_in=True)
IDENTIFY = Logic("identify", Identify, is_built_in=True)


def load_logic(logic: object) -> Logic:
    """Return the logic that the argument `logic` of a library call names.

    That is None for the SPI core, "identify", "FILE.py:NAME", or a callable that takes a `Config`.
    A file is run here, once. Raise `InputError` if it is missing, fails or lacks the name.
    """
    if logic is None:
        return CORE
    if isinstance(logic, Logic):
        return logic
    if isinstance(logic, os.PathLike):
        logic = os.fspath(logic)
    if isinstance(logic, str) and "\0" not in logic:
        return IDENTIFY if logic.lower() == IDENTIFY.name else _load_file(logic)
    if isinstance(logic, wiring.Component):
        with logging_warnings():
            refuse("logic", logic, "a function that returns the component, such as its class")
    if not callable(logic):
        refuse("logic", logic, f"a function that returns a component, {_FORMS}")
    name = getattr(logic, "__name__", type(logic).__name__)
    return Logic(name, _check_callable(name, logic))


def _load_file(text: str) -> Logic:
    file, _, name = text.rpartition(":")  # the last colon, as a Windows path has one of its own
    if not file or not name.isidentifier():
        refuse("logic", text, _FORMS)
    path = Path(file).expanduser()
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"cannot read the logic file {path}: {error.strerror}. Check the path."
        ) from None
    source = LogicFile(path)
    with source.importing(), logging_warnings(), reporting_failures(text):
        make = _look_up(source.run(), name, path)
    return Logic(text, _check_callable(text, make), importing=source.importing)


def _look_up(module: ModuleType, name: str, path: Path) -> object:
    if hasattr(module, name):
        return getattr(module, name)
    defined = [
        key
        for key, value in vars(module).items()
        if callable(value) and getattr(value, "__module__", None) == module.__name__
    ]
    remedy = suggest(name, defined) if defined else "Define it there, as a class or a function."
    raise InputError(f"the logic file {path} has nothing named {name}. {remedy}")


def _check_callable(name: str, make: object) -> Callable[[Config], object]:
    remedy = "Name a class or a function that takes the configuration as its one argument."
    if not callable(make):
        raise InputError(f"the logic {name} is {_describe(make)}, and cannot be called. {remedy}")
    if inspect.isclass(make) and make.__init__ is wiring.Component.__init__:
        raise InputError(
            f"the logic {name} does not take the configuration. Give it an __init__(self, config) "
            "that calls super().__init__(), or name a function that returns one."
        )
    try:
        inspect.signature(make.__init__ if inspect.isclass(make) else make).bind(
            *["self"] * inspect.isclass(make), "config"
        )
    except TypeError as error:
        raise InputError(f"the logic {name} cannot be called ({error}). {remedy}") from None
    except ValueError:  # it has no signature to check, so let the call decide
        pass
    return make


def _describe(value: object) -> str:
    if value is None:
        return "None"
    if inspect.isclass(value):
        return f"the class {value.__name__}"
    return f"an object of type {type(value).__name__}"
