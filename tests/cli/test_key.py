import subprocess
import sys

from cordee.transport.keys import read_key_file


def test_a_key_is_made_added_and_retired_and_never_lost_by_a_slip(tmp_path):
    (tmp_path / "fleet.toml").write_text('name = "lab"')

    def key(action):
        command = [sys.executable, "-m", "cordee", "key", action]
        code = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=60).returncode
        return code, read_key_file(tmp_path / "fleet.key")

    code, [first] = key("new")
    assert code == 0
    assert key("new") == key("retire") == (1, [first])
    code, [second, kept] = key("add")
    assert (code, kept) == (0, first)
    assert key("retire") == (0, [second])
