"""An exercise played through both pages, in Chromium."""

import json
import re

import numpy as np
from playwright.sync_api import expect

import hil
from support.console import Console, enter, press, reading, seconds, trend
from support.program import hil_json
from support.waiting import eventually

ALARM = "<i>Level</i> high"
OVERSIZE = """(url) => new Promise((resolve) => {
  const path = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket";
  const socket = new WebSocket(url.replace("http", "ws") + path);
  socket.onopen = () => socket.send("x".repeat(1_000_001));
  socket.onclose = (event) => resolve(event.code);
})"""


def test_an_exercise_is_played_through_both_pages(tank, tmp_path, visit):
    heard, asked = [], []

    def listen(page):
        page.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: socket.on("framereceived", lambda f: heard.append(f)))

    with Console("train", tank, out=tmp_path / "run") as console:
        operator = visit(console.urls["operator"], listen)
        instructor = visit(console.urls["instructor"])
        start_from_the_briefing(operator, instructor)
        see_true_beside_indicated(operator, instructor)
        work_the_faceplate(operator, instructor)
        handle_an_alarm(operator, instructor)
        lose_a_reading(operator, instructor)
        backtrack(operator, instructor)
        reload(operator)
        assert operator.evaluate(OVERSIZE, console.urls["operator"]) == 1009  # too big

        heard.append(operator.request.get(console.urls["operator"]).text())
        everything = "".join(heard)
        assert "spread.statistic" in everything  # so these are the page's messages
        hidden = (
            "secret",
            ".seen",
            "stuck",
            "spillage",
            "37.655",
            console.urls["instructor"][-32:],
        )
        assert [word for word in hidden if word in everything] == []
        assert "37.655" in json.dumps(trend(instructor, "tank.y"))
        assert all(url.startswith((console.urls["operator"], "data:")) for url in asked)

        trip_and_read_the_debrief(operator, instructor)
        press(instructor, "Close session")
        expect(operator.get_by_text("The session is closed")).to_be_visible()
        _, errors = console.wait()
        assert "error" not in errors  # A trip is a failed exercise, as it is when headless.
        assert not console.web.is_running()
        score = float(re.search(r"Score (\S+)", operator.locator(".banner").inner_text())[1])

    (actions,) = console.out.glob("actions.*")
    again = tmp_path / "again"
    replay = hil_json("train", tank, "--headless", "--actions", actions, "--out", again, status=1)
    assert replay["score"] == score
    for name in ("tank.y", "tank.y.seen", "pi.u"):
        assert np.array_equal(hil.open_run(console.out)[name], hil.open_run(again)[name])


def start_from_the_briefing(operator, instructor):
    expect(operator.get_by_role("dialog")).to_contain_text("<img src=x onerror='window.hacked")
    expect(operator.locator("h1")).to_have_text("<b>Tank</b> {{ 6 * 7 }} </title>")
    assert operator.title() == "Operator: <b>Tank</b> {{ 6 * 7 }} </title>"
    expect(instructor.locator(".run-state")).to_have_text("Not started")
    assert seconds(instructor) == 0
    expect(operator.get_by_role("button", name="Start", exact=True)).to_be_focused()
    operator.keyboard.press("Enter")
    expect(instructor.locator(".run-state")).to_have_text("Running ×20")
    assert operator.evaluate("window.hacked") is None
    for name in ("Freeze", "Inject", "Stop"):
        expect(operator.get_by_role("button", name=name)).to_have_count(0)


def see_true_beside_indicated(operator, instructor):
    instructor.get_by_label("Speed").select_option("60")
    expect(operator.locator(".run-state")).to_have_text("Running ×60")
    eventually(lambda: seconds(instructor) > 90)
    expect(reading(operator, "tank.y")).to_have_text(re.compile(r"^50\.0"))
    row = instructor.locator(".truth tr", has_text="tank.y")
    expect(row.locator("td")).to_have_text([re.compile(r"^37\.[67]"), re.compile(r"^≠ 50\.0")])


def work_the_faceplate(operator, instructor):
    enter(operator, "pi set point", 95)
    expect(operator.get_by_text("must be at least 10 and at most 90, not 95")).to_be_visible()
    enter(operator, "pi set point", "<b>")
    expect(operator.get_by_text("'<b>' is not a number")).to_be_visible()
    expect(operator.get_by_role("textbox", name="pi output")).to_be_disabled()
    press(operator, "Manual")
    expect(operator.get_by_role("button", name="Manual")).to_have_attribute("aria-pressed", "true")
    expect(reading(operator, "pi.u")).to_have_text("30.1")  # no bump
    enter(operator, "pi output", 45)
    expect(reading(operator, "pi.u")).to_have_text("45.0")
    press(operator, "Auto")
    actions = instructor.get_by_role("region", name="Trainee's actions").locator("li")
    expect(actions).to_contain_text(["pi.manual = 0", "pi.u = 45", "pi.manual = 1"])
    expect(actions).to_have_count(3)


def handle_an_alarm(operator, instructor):
    state = operator.locator(".alarm .state")

    def stick():
        instructor.get_by_label("Signal to fault").select_option("tank.y")
        enter(instructor, "value", 80)
        expect(state).to_have_text("Unacknowledged")

    instructor.get_by_label("Kind of fault").select_option("stuck")
    press(operator, "Manual")  # so that the level holds while the reading is wrong
    stick()
    expect(operator.locator(".alarm strong")).to_have_text(ALARM)
    expect(operator.locator(".verdict[data-out=true]")).to_have_text("◆ Out of control")
    press(instructor, "Clear stuck on tank.y")
    expect(state).to_have_text("Returned, unacknowledged")
    press(operator, f"Acknowledge {ALARM}")
    expect(operator.get_by_text("No alarms.")).to_be_visible()

    stick()
    operator.get_by_label("Shelve for").focus()
    operator.keyboard.press("Tab")
    operator.keyboard.press("Space")  # Acknowledge all
    expect(state).to_have_text("Acknowledged")
    operator.get_by_label("Shelve for").select_option("3600")
    press(operator, f"Shelve {ALARM}")
    expect(state).to_have_text(re.compile(r"Shelved, (5\d:\d\d|1:00:00) left"))
    press(operator, f"Unshelve {ALARM}")
    expect(state).to_have_text("Unacknowledged")


def lose_a_reading(operator, instructor):
    verdict = operator.locator("figure", has_text="spread").locator(".verdict")
    press(instructor, "Clear stuck on tank.y (2)")
    expect(verdict).to_have_text("In control")
    instructor.get_by_label("Kind of fault").select_option("dropout")
    expect(instructor.get_by_label("chance")).to_be_visible()
    press(instructor, "Inject")
    expect(reading(operator, "tank.y")).to_have_text("no reading")
    expect(verdict).to_have_text("No reading")


def backtrack(operator, instructor):
    press(instructor, "Freeze")
    expect(instructor.locator(".run-state")).to_have_text("Frozen")
    frozen_at = instructor.locator(".clock").inner_text()
    press(instructor, "Take snapshot")
    press(instructor, "Run")
    expect(instructor.locator(".clock")).not_to_have_text(frozen_at)
    press(instructor, f"Back to {frozen_at}")
    expect(operator.locator(".run-state")).to_have_text("Frozen")
    expect(operator.locator(".clock")).to_have_text(frozen_at)

    enter(instructor, "Earlier time", "9:00:00")
    expect(instructor.get_by_text("Give a time from")).to_be_visible()
    enter(instructor, "Earlier time", "1:20")
    expect(operator.locator(".clock")).to_have_text("1:20")
    expect(operator.get_by_text("No alarms.")).to_be_visible()
    expect(instructor.get_by_role("region", name="Trainee's actions")).to_contain_text("Nothing")
    field = operator.get_by_role("textbox", name="pi set point")
    field.evaluate("(field) => { field.value = 55; field.form.requestSubmit(); field.value = 4 }")
    expect(reading(operator, "pi.setpoint")).to_have_text(re.compile(r"^55\.0"))
    expect(instructor.get_by_label("Earlier time")).to_have_value("")
    expect(field).to_have_value("4")  # What was typed before the answer came is kept.


def reload(operator):
    operator.reload()
    times, levels = zip(*eventually(lambda: trend(operator, "tank.y"))[0], strict=True)
    # The further the run got before it went back, the more ticks of its start share a point.
    ticks = [2 * time for time in dict.fromkeys(times)]
    assert ticks in [list(range(width - 1, 160, width)) for width in (1, 2, 4, 8, 16, 32)]
    assert (levels[0], round(levels[-1], 3)) == (12.345, 50)
    expect(operator.get_by_role("region", name="Events")).to_contain_text("pi.setpoint = 55")


def trip_and_read_the_debrief(operator, instructor):
    instructor.get_by_label("Condition", exact=True).select_option("pi.kp")
    enter(instructor, "New value", 2)
    expect(instructor.get_by_text("Now 2")).to_be_visible()
    press(operator, "Manual")
    enter(operator, "pi output", 100)
    expect(operator.get_by_role("region", name="Events")).to_contain_text("pi.u = 100")
    press(instructor, "Run")
    for page in (operator, instructor):
        expect(page.locator(".banner")).to_contain_text(re.compile(r"spillage.*Score \d+.*failed"))
    with operator.expect_popup() as debrief:
        operator.get_by_role("link", name="Open the debrief").click()
    expect(debrief.value.locator("body")).to_contain_text("Time to acknowledge")
    expect(debrief.value.locator("h1")).to_have_text("<b>Tank</b> {{ 6 * 7 }} </title>")
    for page in (operator, instructor, debrief.value):
        expect(page.locator("img[src=x], q")).to_have_count(0)
