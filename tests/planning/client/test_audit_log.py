import time

import pytest

from cordee.errors import CordeeError, InputError
from cordee.planning.client.audit_log import latest_actions, log_file, logged
from tests.fleet_fixtures import lab  # noqa: F401


@pytest.fixture
def ours(request):
    return request.getfixturevalue("lab").fleet


async def test_an_action_is_logged_with_its_time_and_outcome(ours):
    before = time.time()
    async with logged(ours, None, "dispatch") as entry:
        entry.target = "survey-1"
    with pytest.raises(CordeeError):
        async with logged(ours, None, "cancel", "two\nlines"):
            raise CordeeError("no robot is running.")
    first, second = latest_actions(log_file(ours))
    assert (first.action, first.target, first.outcome) == ("dispatch", "survey-1", "done")
    assert (second.target, second.error) == ("two\nlines", "no robot is running.")
    assert before - 0.001 <= first.time.timestamp() <= second.time.timestamp() <= time.time()


async def test_a_torn_line_costs_only_itself_and_a_later_version_is_refused(ours):
    ours.state_dir.mkdir()
    log_file(ours).write_text('{"version": 1, "id": "ab')
    async with logged(ours, None, "halt"):
        pass
    assert [each.action for each in latest_actions(log_file(ours))] == ["halt"]
    log_file(ours).write_text('{"version": 2}\n')
    with pytest.raises(InputError, match="Upgrade"):
        latest_actions(log_file(ours))


async def test_a_log_that_cannot_be_written_stops_no_action(ours, caplog):
    log_file(ours).mkdir(parents=True)
    async with logged(ours, None, "halt"):
        pass
    assert "was not logged" in caplog.text


async def test_the_log_keeps_its_latest_actions_in_two_files_of_limited_size(ours, monkeypatch):
    monkeypatch.setattr("cordee.planning.client.audit_log._LARGEST", 2000)
    for number in range(100):
        async with logged(ours, None, "halt", str(number)):
            pass
    kept = sorted(int(each.target) for each in latest_actions(log_file(ours)))
    assert 5 < len(kept) < 30
    assert kept == list(range(100 - len(kept), 100))
    assert sum(each.stat().st_size for each in ours.state_dir.iterdir()) < 4500
