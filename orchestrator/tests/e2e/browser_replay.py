"""Asks a run's page in headless Chromium what it shows of each lost packet, and uses its controls. Prints JSON.

A second argument is a folder for screenshots.
"""

import json
import sys
from pathlib import Path
from typing import Any

from browser import start

# These are WebDriver's codes of the keys.
DOWN, RIGHT = "\ue015", "\ue014"
# For each lost packet: its time of sending, the map's grade of the hop that it failed on, and the links that it blames.
LOSSES = """
return lostPackets.map((packet) => {
  const { node, nextHop, time } = packet.loss;
  const grade = nextHop === null ? null : gradeBetween(node, nextHop, time);
  const before = explain(packet).find(([label]) => label === "Before")?.[1] ?? "";
  return { sent: packet.sent, grade, before, blamed: blamedLinks(packet).map((hop) => hop.map(nameOf)) };
});
"""
OVERPRINTS = """
const overlap = (a, b) => a !== b && Math.abs(a[1] - b[1]) < LABEL_HEIGHT && a[0] < b[2] && b[0] < a[2];
return drawnLabels.filter((a) => drawnLabels.some((b) => overlap(a, b))).length;
"""


class Page:
    def __init__(self, browser: Any, address: str) -> None:
        self.browser, self.address = browser, address
        browser.get(address)

    def find(self, selector: str) -> Any:
        return self.browser.find_element("css selector", selector)

    def ask(self, script: str) -> Any:
        return self.browser.execute_script(script)

    def shoot(self, name: str) -> None:
        for folder in sys.argv[2:]:
            self.find("#replay").screenshot(f"{folder}/{name}.png")

    def moments(self) -> list[list[str]]:
        """The clock beside the moment that the explanation says that the map shows, for both of a loss's moments."""
        self.find("#losses").send_keys(DOWN * 3)
        pairs = []
        for selector in ("[aria-pressed=true]", "[aria-pressed=false]"):
            self.find(selector).click()
            pairs.append([self.find("#clock").text, self.find("[aria-pressed=true]").text.split(", ")[1]])
        self.shoot("chosen")
        return pairs

    def jump(self) -> dict[str, Any]:
        self.find("#jump").send_keys(DOWN)
        return {"time": self.ask("return view.time"), "flow": self.find("#flow option:checked").text}

    def after_back(self) -> list[Any]:
        self.browser.get("about:blank")
        self.browser.back()
        shown = [self.find("#flow").get_attribute("value"), float(self.find("#time").get_attribute("value"))]
        return [shown, self.ask("return [String(view.flow?.index ?? ''), view.time]")]

    def zoom(self) -> dict[str, Any]:
        self.browser.get(self.address)
        self.ask("seek(run.duration / 2)")
        scale, overprints = self.ask("return drawnScale"), self.ask(OVERPRINTS)
        self.shoot("whole")
        self.find("#map").send_keys("++" + RIGHT)
        self.shoot("zoomed")
        return {"factor": self.ask("return drawnScale") / scale, "overprints": overprints + self.ask(OVERPRINTS)}

    def followed(self) -> dict[str, Any]:
        self.ask("seek(run.duration)")
        box, row = self.find("#losses").rect, self.find(".current").rect
        return {"sent": float(self.find(".current td").text), "is_in_view": 0 <= row["y"] - box["y"] < box["height"]}

    def on_a_dark_phone(self) -> dict[str, Any]:
        screen = {"width": 375, "height": 1800, "deviceScaleFactor": 1, "mobile": True}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        dark = {"features": [{"name": "prefers-color-scheme", "value": "dark"}]}
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", dark)
        self.browser.get(self.address)
        places = [[self.find(name).rect for name in ("#play", "#time")]]
        self.ask("leaveFor(run.duration / 2); stepLoss(1)")
        places.append([self.find(name).rect for name in ("#play", "#time")])
        self.shoot("phone")
        slider, lanes = self.find("#time").rect, self.find("#lanes").rect
        ends = [slider["x"] + 8 - lanes["x"], slider["x"] + slider["width"] - 8 - lanes["x"]]
        return {
            "page_width": self.ask("return document.documentElement.scrollWidth"),
            "lane_width": self.ask("return laneWidth()"),
            "slider_error": max(abs(a - b) for a, b in zip(ends, self.ask("return [xOf(0), xOf(run.duration)]"))),
            "controls_moved": places[0] != places[1],
            "background": self.find("body").value_of_css_property("background-color"),
        }


def main() -> None:
    with start() as browser:
        page = Page(browser, Path(sys.argv[1]).resolve().as_uri())
        seen = {"losses": page.ask(LOSSES), "moments": page.moments(), "jump": page.jump(), "back": page.after_back()}
        seen |= {"zoom": page.zoom(), "followed": page.followed(), "phone": page.on_a_dark_phone()}
        seen["console"] = browser.get_log("browser")
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
