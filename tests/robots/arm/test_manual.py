import re
import subprocess
import sys

from pytest import approx

from cordee.robots.align import load_task
from cordee.robots.arm.files import read_arm
from cordee.robots.experiments._aligning import Trial
from tests.needs import ROOT


def example(page, language, holding):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    return next(block for block in blocks if holding in block)


def test_the_manuals_program_reaches_its_target():
    command = [sys.executable, "-c", example("guides/arms.md", "python", "Mover(")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stderr, done.stdout) == ("", "[ 0.4 -0.5  0.5]\n")


def test_the_manuals_arm_file_and_task_work(tmp_path):
    text = example("reference/arm-files.md", "toml", "[[arm]]")
    text = text.replace("ur_description/urdf/ur10.urdf", "ur10")
    (tmp_path / "arm.toml").write_text(text)
    assert [*read_arm("arm.toml", tmp_path).obstacles] == ["deck"]
    (tmp_path / "task.toml").write_text(example("guides/align.md", "toml", "[constraints]"))
    cart = read_arm("ur10-cart")
    trial = Trial(cart, load_task("task.toml", cart, tmp_path))
    list(trial)
    assert -trial.cell.load("wrist")[2] == approx(20, abs=1)
