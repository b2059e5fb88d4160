import re
import subprocess
import sys

from cordee.testing.jade import missing
from tests.needs import ROOT, need


def test_the_example_prints_what_its_page_shows():
    need(not missing(), missing())
    command = [sys.executable, "examples/jade/run.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=170)
    assert done.returncode == 0, done.stderr
    page = (ROOT / "docs/guides/jade.md").read_text()
    shown = re.search(r"```text\n(cart@.*?)```", page, re.DOTALL)[1]
    varying = re.compile(r"(?<=cart@)\S+|(?<=token )\d+|(?<=dispatch-)\w+")
    assert varying.sub("", done.stdout) == varying.sub("", shown)
