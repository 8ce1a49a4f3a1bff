"""What runs inside a namespace: one test, or the encoding of the volumes that tests share.

usage: python3 -m seaweedfs.job NAME LINEUP HOME STORE SECONDS
"""
import pathlib
import signal
import sys

from . import namespace
from .cluster import Cluster
from .encoding import encode_into_store
from .programs import LINEUPS
from .scene import RECIPES, Scene
from .suite import all_tests

ENCODING = "encoding"


def give_up(*_):
    # Not a TimeoutError, which `until` would take for a server that is not ready.
    raise RuntimeError("the time limit has passed")


def main(name, lineup, home, store, seconds):
    namespace.enter()
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(int(seconds))
    if name == ENCODING:
        encode_into_store(Cluster(pathlib.Path(home), LINEUPS[lineup]), RECIPES, pathlib.Path(store))
    else:
        scene = Scene(pathlib.Path(home), LINEUPS[lineup], pathlib.Path(store))
        all_tests()[name].function(scene)


if __name__ == "__main__":
    main(*sys.argv[1:])
