"""Every block of code in the manual is run or, where it is an excerpt, held against the product."""

import re
import subprocess
import sys

import click
import pytest

from cordee.cli._examples import DEFAULT, write_fleet
from cordee.cli._group import _cordee
from cordee.errors import InputError
from tests.manual.pages import BLOCKS, INDEX, PAGES, links_of, name_of, prose_of
from tests.manual.python_code import check_python, free_names, stage
from tests.manual.settings import check_toml
from tests.manual.shell import check_mention, check_shell
from tests.needs import ROOT

# What the whole programs of each page print.
PRINTED = {
    "README.md": r"all is well\nthe camera is ours, with fencing token \d+\n",
    "docs/guides/agents.md": r"done\n",
    "docs/guides/arms.md": r"\[ 0\.4 -0\.5  0\.5\]\n",
    "docs/guides/capabilities.md": "",
    "docs/guides/drivers.md": "",
    "docs/guides/driving.md": r"\d+ True\n",
    "docs/guides/gateway.md": r"scout@lab\n",
    "docs/guides/organization.md": r"True .*ImageProvider.*\n",
    "docs/guides/protocols.md": r"sherpa hauled the crate\n",
    "docs/guides/ros2.md": r"None .*\n",
    "docs/guides/simulation.md": "",
    "docs/guides/topics.md": r"\[6.0, 7.0, 8.0\]\n{'place': 'ridge'} says coyote \d+\.\d s ago\n",
    "docs/reference/encodings.md": "",
}
PROGRAMS = [each for each in BLOCKS if each.language == "python" and not free_names(each.code)]


@pytest.fixture(scope="module")
def checks():
    given = stage()
    return {
        "python": lambda code: check_python(code, given),
        "toml": check_toml,
        "sh": check_shell,
        "idl": check_idl,
        "text": check_text,
    }


def check_idl(code):
    from cordee.transport.dds.idl import OpenSample

    assert re.findall(r"string (\w+);", code) == list(OpenSample.__dataclass_fields__)
    assert f"struct {OpenSample.__idl_typename__.split('::')[-1]} " in code


def check_text(code):
    """Output and diagrams have nothing to run, so code must not pass for them."""
    assert not re.search(r"(?m)^(\$ |cordee |\./run|python|pip |import |await |\w+ = )", code)


@pytest.mark.parametrize("page", sorted({each.page for each in PROGRAMS} | PRINTED.keys()))
def test_a_pages_programs_run(fleet, tmp_path, page):
    write_fleet(DEFAULT, tmp_path / "lab")
    program = "".join(each.code for each in PROGRAMS if each.page == page)
    assert program
    program = program.replace('"lab"', f'"{fleet}lab"').replace("yard", f"{fleet}yard")
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.fullmatch(PRINTED[page], done.stdout.replace(fleet, ""))


@pytest.mark.parametrize("block", [each for each in BLOCKS if each not in PROGRAMS], ids=str)
def test_every_other_block_fits_the_product(checks, block):
    assert block.language in checks, f"name the block's language, as one of {list(checks)}"
    checks[block.language](block.code)


@pytest.mark.parametrize(
    ("language", "code"),
    [
        ("python", "await node.locks.grab('arm')"),
        ("python", "await agent.send(received, expires=60)"),
        ("python", "df = cordee.DF(agent)\nawait df.enrol()"),
        ("python", "await robot.publish('pose', 1)"),
        ("toml", "[network]\ninterface = ['wlan0']"),
        ("toml", "speed = 'fast'"),
        ("sh", "cd lab && cordee dispatch core.toml --follow"),
        ("sh", "cordee topic show"),
        ("sh", "./run demo moon"),
        ("sh", "pip install '.[physics]'"),
        ("sh", "python -m benchmarks.planning --rovers 5"),
        ("sh", "curl http://127.0.0.1:8470/api/stop -X POST"),
        ("sh", "cat > fleet.toml <<'END'\n[netwrok]\nEND"),
        ("sh", "make install"),
        ("text", "cordee up"),
    ],
)
def test_a_wrong_block_is_caught(checks, language, code):
    with pytest.raises((AssertionError, AttributeError, TypeError, InputError, click.UsageError)):
        checks[language](code)


def test_the_commands_in_running_text_exist():
    for page in PAGES:
        for mention in re.findall(r"`(cordee [^`]*)`", prose_of(page)):
            check_mention(mention)


def test_every_command_is_listed():
    listed = set(re.findall(r"`([a-z]+)", (ROOT / "docs/reference/commands.md").read_text()))
    assert set(_cordee.list_commands(None)) <= listed


def test_the_readme_leads_to_the_index_and_the_index_to_every_page():
    readme, *pages = PAGES
    assert INDEX in {path for path, _ in links_of(readme)}
    assert set(pages) - {INDEX} <= {path for path, _ in links_of(INDEX)}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_in_the_manual_leads_somewhere(page):
    for path, anchor in links_of(page):
        assert path.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose_of(path).lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
