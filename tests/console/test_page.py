"""The page in real Chromium, and the commands, against real daemons."""

import asyncio
import contextlib
import io
import json
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from mcap.reader import make_reader

import cordee
from tests.console.browsing import CHROMIUM, Console, chromium
from tests.fleets import Folder, eventually
from tests.needs import need

sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

MARKUP = '<img src=x onerror="document.title=1">'
VIEWS = ("Map", "Dispatch", "Missions", "Robots", "Locks", "Messages", "Topics", "Log")
SURVEY = '''
class Survey(cordee.Capability):
    """Goes on until the test lets it end."""

    repeatable = True

    async def run(self, step, until: str):
        import os, time
        try:
            while not os.path.exists(until):
                await step.node.publish("survey", {"clock": time.time(), "note": %r})
                await asyncio.sleep(0.1)
        finally:
            open(f"{until}.{step.robot}.stopped", "w").close()

class Drill(cordee.Capability):
    async def run(self, step):
        raise RuntimeError("the bit is stuck")
'''


class Shift:
    """The sample-return fleet, a robot in each process, and its console."""

    def __init__(self, folder):
        self.folder = folder
        folder.give_dock_to("lander")
        for name in ("rover", "scout"):
            folder.give_capability(name, SURVEY % MARKUP)
        self.robots = {name: folder.start("robot", name) for name in folder.fleet.robot_files()}
        self.console = Console(folder, "console")
        eventually(lambda: len(self.console.table("robots")) == 3, 60)

    def survey(self, until, at="apron"):
        """Start a survey. Returns its mission and its robot, once that step is running."""
        goal = {"do": "survey", "at": at, "with": {"until": until}}
        mission = self.console.do("missions", {"name": until, "mission": {"goal": [goal]}})["id"]
        return mission, eventually(lambda: self.surveyor(mission), 60)

    def surveyor(self, mission):
        steps = self.console.do(f"missions/{mission}")["steps"]
        running = (s["robot"] for s in steps if (s["action"], s["state"]) == ("survey", "running"))
        return next(running, None)

    def allow(self, until):
        (self.folder.path / until).touch()


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    need(CHROMIUM, "needs Chromium")
    folder = Folder(tmp_path_factory.mktemp("console") / "lab")
    try:
        yield Shift(folder)
    finally:
        folder.close()


@pytest.fixture(scope="module")
def tab(shift):
    expect.set_options(timeout=40_000)
    with chromium() as browser:
        yield browser.new_page(viewport={"width": 1200, "height": 760})


@pytest.fixture
def page(tab, shift):
    """The operator's page. No script on it may fail."""
    errors = []

    def note(message):
        if message.type == "error" and not re.search("Failed to load|WebSocket", message.text):
            errors.append(message.text)

    def fail(error):
        errors.append(error.message)

    tab.on("console", note)
    tab.on("pageerror", fail)
    tab.goto(shift.console.url)
    expect(link(tab)).to_have_text("Live")
    yield tab
    tab.remove_listener("console", note)
    tab.remove_listener("pageerror", fail)
    assert errors == []


@pytest.fixture
def guest(shift):
    """A user's node. It answers one message, shows a shared load, and puts junk in the world."""

    async def main():
        async with shift.folder.fleet.node("guest") as node:
            echo = await node.spawn(cordee.Agent("echo"))
            for kind in ("pose", "health", "step", "object", "load", "plan", "found"):
                await node.world.put(kind, MARKUP, {"x": "far", "load": 7, "wrench": {}, "time": 1})
                await node.world.put(kind, "junk", [None])
            while not leave.is_set():
                ends = [[6, 0], [7, 0]]
                load = {"state": "carrying", "partner": "person", "wrench": [3, 4, 0], "load": ends}
                await node.world.put("load", "rover", load | {"clearance": 0.25})
                with contextlib.suppress(TimeoutError):
                    await echo.send((await echo.receive(timeout=0.2)).reply("inform", "heard"))

    leave = threading.Event()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(asyncio.run, main())
        try:
            eventually(lambda: "guest" in shift.console.table("nodes"))
            yield
        finally:
            leave.set()
            running.result(30)


def link(page):
    return page.locator("header .link")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def show(page, view, item=None):
    page.locator("nav").get_by_role("link", name=view).click()
    if item:
        page.locator(".list .item", has_text=item).click()


def state(page):
    return page.locator(".detail > .heading .badge")


def test_a_mission_is_dispatched_by_clicking_and_seen_to_finish(page, shift):
    show(page, "Dispatch")
    button(page, "Place apron").click()
    button(page, "Take an image").click()
    button(page, "Add goal").click()
    button(page, "Place ridge").click()
    button(page, "Send a robot").click()
    page.get_by_label("Robot", exact=False).select_option("scout")
    button(page, "Add goal").click()
    button(page, "Plan and review").click()
    expect(state(page)).to_have_text("needs approval")
    expect(page.locator(".candidate").first).to_contain_text(re.compile("Time.*Energy.*Safety"))
    assert shift.console.table("pose")["scout"]["place"] == "lander"
    button(page, "Thriftiest").click()
    expect(page.locator(".why")).to_contain_text(re.compile("energy|thrift|only"))
    page.get_by_role("button", name="Approve").click()
    expect(state(page)).to_have_text("done")
    expect(page.locator(".bar.done").first).to_be_visible()
    show(page, "Map")
    expect(page.locator(".panel .item", has_text="scout")).to_contain_text("at ridge")
    show(page, "Log")
    expect(page.locator("tbody tr").first).to_contain_text(re.compile(r"\d\d:\d\d:\d\d.*approve"))


def test_a_wrong_file_is_explained_and_a_right_one_is_planned(page):
    def upload(text):
        file = {"name": "night.toml", "mimeType": "text/plain", "buffer": text.encode("utf-16")}
        page.get_by_label("Upload a mission file").set_input_files(file)

    show(page, "Dispatch")
    upload('[[goal]]\r\nimage = "rigde"\r\n')
    expect(page.get_by_role("alert")).to_contain_text(re.compile("night.toml, goal 1.*ridge"))
    upload('[[goal]]\r\nimage = "ridge"\r\n')
    button(page, "Discard").click()
    expect(state(page)).to_have_text("cancelled")


def test_a_running_step_is_paused_resumed_and_cancelled(page, shift):
    mission, robot = shift.survey("cancelled")
    show(page, "Missions", mission)
    button(page, "Pause").click()
    expect(state(page)).to_have_text("paused")
    button(page, "Resume").click()
    expect(page.locator(".bar.running", has_text="survey")).to_be_visible()
    stopped = shift.folder.path / f"cancelled.{shift.surveyor(mission) or robot}.stopped"
    stopped.unlink(missing_ok=True)
    button(page, "Cancel…").click()
    button(page, "Cancel the mission").click()
    expect(state(page)).to_have_text("cancelled")
    assert stopped.exists()


def test_a_halt_is_confirmed_by_every_robot_and_needs_a_deliberate_release(page, shift):
    mission, robot = shift.survey("halted")
    for view in VIEWS:
        show(page, view)
        expect(button(page, "Halt fleet")).to_be_in_viewport()
    button(page, "Halt fleet").click()
    expect(page.locator(".banner.halted")).to_contain_text("3 of 3 confirmed")
    assert (shift.folder.path / f"halted.{robot}.stopped").exists()
    assert shift.console.call("halt/release", {"confirm": False})[0] == 400
    shift.allow("halted")
    show(page, "Missions", mission)
    expect(state(page)).to_have_text("paused")
    button(page, "Release…").click()
    expect(button(page, "Release the halt")).to_be_disabled()
    page.get_by_label("It is safe for the robots to move").check()
    button(page, "Release the halt").click()
    expect(page.locator(".banner")).to_have_count(0)
    expect(state(page)).to_have_text("done")


def test_a_half_done_robot_is_freed_from_its_page(page, shift):
    order = {"key": "k1", "mission": {"goal": [{"do": "drill", "robot": "scout"}]}}
    mission = shift.console.do("missions", order)["id"]
    assert shift.console.do("missions", order)["id"] == mission
    show(page, "Robots", "scout")
    button(page, "I have checked it…").click()
    button(page, "It is safe").click()
    eventually(lambda: shift.console.table("health")["scout"]["half_done"] is None)
    expect(button(page, "I have checked it…")).to_have_count(0)


def test_an_object_is_reported_moved_over_http(shift):
    shift.console.do("objects/ice/moved", {"place": "canyon"})
    eventually(lambda: shift.console.table("object")["ice"]["place"] == "canyon")
    assert shift.console.call("objects/ice/moved", {"place": "nowhere"})[0] == 400


def test_a_mission_outlives_a_reload_and_a_restart_of_the_console(page, shift):
    mission, _ = shift.survey("restarted")
    show(page, "Missions", mission)
    page.reload()
    assert "token" not in page.url
    expect(page.locator(".bar.running", has_text="survey")).to_be_visible()
    shift.console.process.kill()
    expect(page.locator(".banner.lost")).to_contain_text("No link to the console")
    expect(button(page, "Pause")).to_be_disabled()
    shift.allow("restarted")
    shift.console = Console(shift.folder, "console", port=shift.console.port)
    expect(link(page)).to_have_text("Live")
    expect(state(page)).to_have_text("done")


def test_a_message_by_hand_and_its_answer_are_drawn_as_text(page, shift, guest):
    sniff = shift.folder.start("sniff", "--conversation", "hand-*", "-n", "2", "--json")
    eventually(lambda: "Listening" in sniff.err())
    show(page, "Messages")
    button(page, "Send a message…").click()
    page.get_by_label("To", exact=True).fill("echo")
    page.get_by_label("Content").fill(MARKUP)
    button(page, "Send").click()
    expect(page.get_by_role("button", name=re.compile("from echo"))).to_be_visible()
    expect(page.locator(".message")).to_have_count(2)
    page.get_by_role("button", name=re.compile("request from operator")).click()
    expect(page.locator(".inspector pre")).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)
    assert sniff.wait(30) == 0
    assert MARKUP in [each["content"] for each in json.loads(sniff.out())["messages"]]


def test_a_shared_load_shows_live_and_junk_in_the_world_model_breaks_no_view(page, guest):
    load = page.locator(".shared-load", has_text="rover with person")
    expect(load).to_contain_text(re.compile("Force5 N.*Clearance0.25 m"))
    expect(page.locator(".load .force")).to_have_count(1)
    for view in VIEWS:
        show(page, view)
        expect(page.locator("header h1")).to_have_text(view)
        expect(page.get_by_text("This view cannot be shown")).to_have_count(0)


def test_the_keyboard_alone_drains_a_robot_and_halts_the_fleet(page, shift):
    def reach(text):
        for _ in range(40):
            page.keyboard.press("Tab")
            if text in page.evaluate("document.querySelector(':focus')?.textContent ?? ''"):
                return
        raise AssertionError(f"Tab never reaches {text}")

    page.keyboard.press("Alt+Shift+Digit4")
    expect(page.locator(".card", has_text="Without lander")).to_be_visible()
    reach("rover")
    page.keyboard.press("Enter")
    expect(page.locator(".card", has_text="Without rover")).to_contain_text("could still do")
    reach("Drain")
    page.keyboard.press("Enter")
    expect(state(page)).to_have_text("drained")
    page.keyboard.press("Enter")
    expect(state(page)).to_have_text("idle")
    page.keyboard.press("Alt+Shift+KeyH")

    expect(page.locator(".banner.halted")).to_be_visible()
    reach("Release…")
    page.keyboard.press("Enter")
    expect(page.get_by_role("checkbox")).to_be_focused()
    page.keyboard.press("Space")
    expect(button(page, "Release the halt")).to_be_enabled()
    reach("Release the halt")
    page.keyboard.press("Enter")
    expect(page.locator(".banner")).to_have_count(0)


def test_a_view_only_page_shows_all_and_offers_no_action(page, shift):
    page.goto(shift.console.view_only_url)
    expect(link(page)).to_have_text("View only")
    show(page, "Robots", "rover")
    expect(page.locator(".card", has_text="Capabilities")).to_contain_text("survey")
    expect(page.locator("main button, .halt")).to_have_count(0)
    page.goto(f"{shift.console.origin}/?token=wrong")
    expect(page.get_by_role("heading")).to_have_text(["This console needs its token"])


def test_a_killed_recorders_file_is_read_to_its_last_second_and_replayed(page, shift):
    recorder = shift.folder.start("record", "shift.mcap")
    eventually(lambda: "Recording" in recorder.err())
    mission, _ = shift.survey("recorded", at="crater")
    echo = shift.folder.json("topic", "echo", "survey", "-n", "3")
    assert [each["value"]["note"] for each in echo["samples"]] == [MARKUP] * 3
    recorder.send_signal(signal.SIGKILL)
    killed = time.time()
    recorder.wait(10)
    data = (shift.folder.path / "shift.mcap").read_bytes()
    messages = list(make_reader(io.BytesIO(data), validate_crcs=True).iter_messages())
    surveyed = [json.loads(m.data) for _, channel, m in messages if channel.topic == "survey"]
    assert surveyed[-1]["value"]["clock"] > killed - 1
    assert "cordee.console.messages" in {channel.topic for _, channel, _ in messages}

    replay = Console(shift.folder, "replay", "shift.mcap")
    page.goto(replay.url)
    expect(link(page)).to_have_text("Replay")
    slider, running = page.get_by_role("slider"), page.locator(".panel .item", has_text=mission)
    slider.press("End")
    expect(running).to_contain_text("running")
    slider.press("Home")
    expect(running).to_have_count(0)
    button(page, "Play").click()
    expect(running).to_be_visible()
    slider.press("End")
    show(page, "Topics", re.compile("^survey"))
    expect(page.locator(".plot", has_text="clock").locator(".trace")).to_have_attribute(
        "d", re.compile("M.*L.*L")
    )
    expect(page.locator("pre")).to_contain_text(json.dumps(MARKUP))
    expect(page.locator(".halt")).to_have_count(0)
    for path in ("halt", f"missions/{mission}/cancel", "robots/rover/drain"):
        assert replay.call(path, {})[0] == 403
    assert replay.process.pid not in [n["pid"] for n in shift.console.table("nodes").values()]
    assert replay.stop() == 0
    assert shift.surveyor(mission)
    shift.allow("recorded")
    eventually(lambda: shift.console.do(f"missions/{mission}")["state"] == "done")


def test_a_killed_robot_goes_stale_its_work_is_replanned_and_its_zone_is_cleared(page, shift):
    mission, robot = shift.survey("killed", at="dock")
    shift.robots[robot].kill()
    expect(page.locator(f'[data-robot="{robot}"] text')).to_contain_text(re.compile(r"stale \d+ s"))
    expect(button(page, "Place dock")).to_contain_text(f"{robot} may be here")
    show(page, "Locks")
    button(page, "Clear zone…").click()
    expect(button(page, "Clear zone")).to_be_disabled()
    page.get_by_label("I have seen that the zone is empty").check()
    button(page, "Clear zone").click()
    show(page, "Missions", mission)
    expect(page.locator(".replans")).to_contain_text(robot)
    eventually(lambda: shift.surveyor(mission) not in (None, robot), 60)
    shift.allow("killed")
    expect(state(page)).to_have_text("done")
    logged = [each["action"] for each in shift.folder.json("log")["actions"]]
    assert logged[-2:] == ["dispatch", "locks clear"]


def test_a_mission_whose_fleet_has_died_does_not_look_as_if_it_ran(page, shift):
    mission, _ = shift.survey("orphaned", at="dock")
    for process in shift.robots.values():
        process.kill()
    show(page, "Missions", mission)
    expect(state(page)).to_have_text("paused")
    expect(page.locator(".detail")).to_contain_text("is not answering")
    late = Console(shift.folder, "console")
    eventually(lambda: mission in late.table("missions"))
