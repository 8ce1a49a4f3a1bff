"""The list of tests. A test is a function of a `Scene`, in a module of `tests`, which names its group."""
import dataclasses
import importlib
import pkgutil
import typing

from . import tests
from .programs import LATER, LINEUPS

USUAL_LINEUP = "4.18"
ONLY_LATER = (LATER,)
NOT_LATER = tuple(name for name in LINEUPS if name != LATER)


@dataclasses.dataclass(frozen=True)
class Test:
    function: typing.Callable
    is_in_ci: bool
    lineups: tuple
    seconds: int

    @property
    def name(self):
        return self.function.__name__

    @property
    def group(self):
        return self.function.__module__.rpartition(".")[2]

    @property
    def usual_lineup(self):
        return USUAL_LINEUP if USUAL_LINEUP in self.lineups else self.lineups[0]


def test(ci=False, lineups=tuple(LINEUPS), seconds=240):
    """Makes a function a test. Without `ci` it runs only with --all, or by name. `seconds` is its time limit."""
    return lambda function: Test(function, ci, lineups, seconds)


def all_tests():
    """By name."""
    found = {}
    for entry in pkgutil.iter_modules(tests.__path__):
        module = importlib.import_module(f"{tests.__name__}.{entry.name}")
        for value in vars(module).values():
            if isinstance(value, Test):
                assert value.name not in found, f"two tests are named {value.name}"
                found[value.name] = value
    return found
