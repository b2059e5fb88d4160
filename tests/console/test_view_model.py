import json
import math

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from cordee.console.events import MESSAGES, STATE, Event, as_json
from cordee.console.feed import Viewer
from cordee.console.view_model import ViewModel, numbers_in


class Page:
    """Applies frames as the page does."""

    def __init__(self, view_model, also=()):
        self.viewer, self.also, self.tables = Viewer(view_model), list(also), {}

    def catch_up(self):
        frame = json.loads(msgspec.json.encode(self.viewer.frame(self.also)))
        for name, changes in frame["tables"].items():
            table = {} if changes["whole"] else self.tables[name]
            for key, row in changes["rows"]:
                table.pop(key, None)
                table[key] = row["value"]
            self.tables[name] = dict(list(table.items())[-changes["limit"] :])
        return frame["tables"]


def pose(robot, x, time=0.0, source=None):
    return Event(time, "world.pose", robot, source or robot, {"x": x})


@given(st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers(0, 9), st.booleans())))
def test_a_page_has_what_the_view_model_has_however_seldom_it_looks(changes):
    view_model = ViewModel(lambda: 0.0)
    page = Page(view_model)
    for key, value, looks in changes:
        view_model.apply(Event(0, STATE + "locks", key, "", value))
        if looks:
            page.catch_up()
    page.catch_up()
    assert page.tables["locks"] == view_model.values("locks")


def test_a_page_that_is_far_behind_gets_only_the_latest_of_each_row():
    view_model = ViewModel(lambda: 0.0)
    page = Page(view_model)
    view_model.apply(pose("parked", 1))
    page.catch_up()
    for x in range(5000):
        view_model.apply(pose("rover", x))
    assert [key for key, _ in page.catch_up()["pose"]["rows"]] == ["rover"]
    assert page.tables["pose"] == {"parked": {"x": 1}, "rover": {"x": 4999}}
    assert page.catch_up() == {}


def test_no_table_grows_without_bound():
    view_model = ViewModel(lambda: 0.0)
    page = Page(view_model, ["messages"])
    for n in range(3000):
        view_model.apply(Event(n, MESSAGES, "", "", {"n": n}))
        view_model.apply(Event(n, f"noise.{n}", "", "", n))
        view_model.apply(Event(n, "steady", "", "", n))
        if n % 700 == 0:
            page.catch_up()
    page.catch_up()
    assert [each["n"] for each in page.tables["messages"].values()] == list(range(1000, 3000))
    assert len(view_model.values("topics")) == 500
    assert sum(name.startswith("series") for name in view_model.tables) == 500
    assert len(view_model.values("series steady ")) == 600


def test_an_old_word_from_another_node_does_not_replace_a_newer_one():
    view_model = ViewModel(lambda: 0.0)
    view_model.apply(pose("rover", 2, time=20))
    view_model.apply(pose("rover", 1, time=10, source="scout"))
    assert view_model.values("pose") == {"rover": {"x": 2}}


def test_a_large_value_is_counted_but_not_kept():
    view_model = ViewModel(lambda: 0.0)
    view_model.apply(Event(0, "camera", "", "", {"pixels": bytes(100_000), "exposure": 0.5}))
    assert view_model.values("topics")["camera "]["value"] is None
    assert view_model.values("series camera ") == {"1": {"exposure": 0.5}}


def test_plots_take_the_numbers_of_a_value_but_not_a_scan():
    value = {"a": {"b": 1}, "on": True, "w": [2, 3], "scan": [0] * 1081, "bad": math.nan, "s": "1"}
    assert numbers_in(value) == {"a.b": 1, "on": 1, "w[0]": 2, "w[1]": 3}


def test_whatever_a_node_can_publish_becomes_json():
    odd = {(1, 2): math.inf, "bytes": b"\0", "ext": msgspec.msgpack.Ext(1, b""), None: 1}
    shown = json.loads(as_json(odd))
    assert (shown["(1, 2)"], shown["bytes"], shown["None"]) == (None, "AA==", 1)
