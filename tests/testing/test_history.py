import pytest

from cordee import InputError
from cordee.testing import Event, Violation, check_history


def history(text, resource="o/x"):
    steps = [step.split() for step in text.split(",")]
    return [
        Event(time, node, kind, resource, *map(int, token))
        for time, (node, kind, *token) in enumerate(steps)
    ]


@pytest.mark.parametrize(
    ("text", "rules", "finding"),
    [
        ("a enter 2, b enter 2", {}, "falling token"),
        ("a enter 1, b enter 2, a inside 1", {}, "two holders"),
        ("a enter 1, b enter 2, o use 1", {}, "stale use"),
        ("a enter 1, o stop, o use 1", {}, "stale use"),
        ("a enter 1, o use 1, b enter 2", {"stopped": ["o/x"]}, "no stop"),
        ("a enter 1, a vacate 1, a enter 2, b enter 3", {"zones": ["o/x"]}, "occupied zone"),
        ("a want, b want, a enter 1", {}, "starvation: b"),
        ("o refusal", {"faultless": True}, "refusal"),
    ],
)
def test_each_broken_promise_is_named(text, rules, finding):
    with pytest.raises(Violation, match=f"o/x.*{finding}"):
        check_history(history(text), **rules)


def test_histories_are_ordered_by_time_and_judged_by_resource():
    device = history("a want, a enter 5, o use 5, o stop, b enter 6, a want, a withdraw")
    zone = history("a enter 1, a enter 2, operator vacate 2, b enter 3", "o/z")
    check_history(reversed(device + zone), stopped=["o/x"], zones=["o/z"])
    with pytest.raises(Violation, match="occupied zone"):
        check_history(device + zone, zones=["o/x"])


def test_an_unknown_kind_of_event_is_not_passed_over():
    with pytest.raises(InputError, match="entre"):
        check_history(history("a entre 1"))
