"""A 100 Hz loop with both pages open in Chromium. Leave the machine idle.

It measures how late the ticks are, beside the same rig with no console, and how long an action
takes from the key press to the first frame painted with its result, on either page.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

import hil

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.console import Console, chromium, enter, open_page, press

PERIOD, SECONDS, LONGEST_MS = 0.01, 40, 250
EXERCISE = f"""
format = 1
run = {{ period = {PERIOD}, duration = {SECONDS} }}
[exercise]
briefing = "Move the set point."
instruments = ["reactor.temperature", "reactor.concentration"]
alarms = [{{ name = "Hot", signal = "reactor.temperature", above = 353 }}]
[plants.reactor]
type = "reactor"
start = "middle"
inputs = {{ coolant = "pid.u" }}
[controllers.pid]
type = "pid"
kp = 8
ki = 0.15
limits = [270, 330]
inputs = {{ setpoint = 350, measurement = "reactor.temperature" }}
[charts.cooling]
type = "ewma"
period = 0.5
center = 300
sigma = 1
inputs = {{ x = "pid.u" }}
[[faults]]
signal = "reactor.temperature"
type = "noise"
sigma = 0.05
"""

# Both pages read one wall clock. The timeout inside the animation frame runs after the paint.
STOPWATCH = """() => {
  window.pressed = []; window.painted = [];
  const origin = performance.timeOrigin;
  addEventListener("keydown", (e) => e.key == "Enter" && pressed.push(origin + e.timeStamp));
  const shown = document.querySelector('output[data-signal="pid.setpoint"]');
  let last = parseFloat(shown.textContent);
  new MutationObserver(() => {
    if (Math.abs(parseFloat(shown.textContent) - last) < 0.5) return;
    last = parseFloat(shown.textContent);
    requestAnimationFrame(() => setTimeout(() => painted.push(origin + performance.now())));
  }).observe(shown, { childList: true, characterData: true, subtree: true });
}"""


def with_pages(rig, out):
    """Return the run's timing, each page's delays in ms, and the two processes' memory in MB."""
    with Console("train", rig, out=out) as console, chromium() as browser:
        pages = {role: open_page(browser, url) for role, url in console.urls.items()}
        operator = pages["operator"]
        press(operator, "Start")
        end, count = time.monotonic() + SECONDS - 5, 0
        operator.get_by_role("dialog").wait_for(state="hidden")
        for page in pages.values():
            page.evaluate(STOPWATCH)
        while time.monotonic() < end:
            count += 1
            enter(operator, "pid set point", 350 + count % 2)
            for page in pages.values():
                page.wait_for_function(f"painted.length == {count}", polling=300)
            time.sleep(0.37)  # out of step with the frames and the trends
        processes = psutil.Process(console.program.pid), console.web
        memory = [process.memory_info().rss / 1e6 for process in processes]
        pressed = operator.evaluate("pressed")
        delays = {
            role: [b - a for a, b in zip(pressed, page.evaluate("painted"), strict=True)]
            for role, page in pages.items()
        }
        press(pages["instructor"], "Close session")
        console.wait()
    return hil.open_run(out).manifest["timing"], delays, memory


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rig = folder / "bench.toml"
        rig.write_text(EXERCISE, encoding="utf-8")
        alone = hil.run(rig, speed=1, out=folder / "alone", report=False).manifest["timing"]
        timing, delays, memory = with_pages(rig, folder / "shown")
    late, late_alone = timing["lateness_ms"]["p99"], alone["lateness_ms"]["p99"]
    print(f"99th-percentile lateness at 100 Hz: {late:.2f} ms with both pages open, ", end="")
    print(f"{late_alone:.2f} ms with no console (must be under {1e3 * PERIOD:g})")
    for role, each in delays.items():
        print(f"action to the {role}'s screen: median {statistics.median(each):.0f} ms, ", end="")
        print(f"longest of {len(each)} {max(each):.0f} ms (must be under {LONGEST_MS})")
    print(f"memory: loop {memory[0]:.0f} MB, web process {memory[1]:.0f} MB")
    return late < 1e3 * PERIOD and all(max(each) < LONGEST_MS for each in delays.values())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
