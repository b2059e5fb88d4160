"""Cordee beside mango, SPADE and bare TCP, and Cordee at scale. Needs ``pip install .[bench]``."""

import argparse
import compileall
import os
import tempfile

from benchmarks import scale, speed
from benchmarks.processes import ROOT, isolate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "scale"])
    parser.add_argument("--sides", nargs="+", choices=speed.SIDES, default=list(speed.SIDES))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--busy", action="store_true", help="keep every core busy meanwhile")
    parser.add_argument("--nodes", nargs="*", type=int, default=[5, 50])
    parser.add_argument("--idle", type=float, default=300, help="seconds for each fleet")
    options = parser.parse_args()
    isolate()
    # pip compiled the peers as it installed them, but not a checkout.
    compileall.compile_dir(ROOT / "cordee", quiet=1)
    with tempfile.TemporaryDirectory() as os.environ["XDG_CONFIG_HOME"]:
        if options.only != "scale":
            speed.report(options.sides, options.rounds, options.busy)
        if options.only != "speed":
            scale.report(options.nodes, options.idle)


if __name__ == "__main__":
    main()
