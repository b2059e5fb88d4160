import re
import subprocess
import sys

import pytest

from tests.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", r"all is well\nthe camera is ours, with fencing token \d+\n"),
        ("docs/agents.md", r"done\n"),
        ("docs/topics.md", r"\[6.0, 7.0, 8.0\]\n{'place': 'ridge'} says coyote \d+\.\d s ago\n"),
    ],
    ids=["readme", "agents", "topics"],
)
def test_a_pages_first_program_runs(fleet, page, printed):
    program = re.search(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]
    command = [sys.executable, "-c", program.replace('"lab"', repr(fleet))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.fullmatch(printed, done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_in_the_manual_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
