import sys

from tests.planning.execution.storm.arena import main

sys.exit(bool(main(*map(int, sys.argv[1:]))["broken runs"]))
