"""Uses a report.html in headless Chromium, and prints what it saw as JSON. A second argument is a screenshot to write."""

import json
import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"]


def start() -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ["--headless", "--window-size=1280,2400", *QUIET, *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options)


def use_replay(browser: webdriver.Chrome) -> dict[str, Any]:
    def find(name: str) -> Any:
        return browser.find_element(By.ID, name)

    def state() -> tuple[float, str]:
        return float(find("clock").text.split()[0]), browser.execute_script("return arguments[0].toDataURL()", find("map"))

    seen: dict[str, Any] = {}
    _, first_picture = state()
    slider = find("time")
    ActionChains(browser).move_to_element_with_offset(slider, 8 - slider.size["width"] // 2, 0).click_and_hold().move_to_element(
        slider
    ).release().perform()
    seen["slider_s"], picture = state()
    seen["map_changed"] = picture != first_picture

    find("play").click()
    deadline = time.monotonic() + 30
    while state()[0] == seen["slider_s"] and time.monotonic() < deadline:
        time.sleep(0.05)
    find("play").click()
    seen["played_to_s"] = state()[0]
    time.sleep(0.3)
    seen["paused_at_s"] = state()[0]
    seen["frame_ms"] = browser.execute_script(
        "const start = performance.now(); for (let i = 0; i < 100; i++) seek(run.duration * i / 100); return (performance.now() - start) / 100"
    )

    browser.execute_script("seek(0)")
    flows = Select(find("flow"))
    for index in [len(flows.options) - 1, 0]:
        flows.select_by_index(index)
    if rows := browser.find_elements(By.CLASS_NAME, "lost-packet"):
        rows[0].click()
        seen["first_loss"] = find("explanation").text
        x, y = browser.execute_script("const packet = lostPackets[lostPackets.length >> 1]; return [xOf(packet.sent), rowTop(packet) + 4]")
        size = find("lanes").size
        ActionChains(browser).move_to_element_with_offset(find("lanes"), round(x - size["width"] / 2), round(y - size["height"] / 2)).click().perform()
        seen["middle_loss"] = find("explanation").text
        seen["explanations"] = browser.execute_script("return lostPackets.flatMap(explain).join().match(/undefined|null|NaN/g)") or "whole"
    if find("node").is_displayed():
        x, y = browser.execute_script("seek(run.duration / 2); return drawnPlaces[0]")
        size = find("map").size
        ActionChains(browser).move_to_element_with_offset(find("map"), round(x - size["width"] / 2), round(y - size["height"] / 2)).click().perform()
        seen["routes"] = find("explanation").text
    return seen


def main() -> None:
    page = Path(sys.argv[1]).resolve().as_uri()
    with start() as browser:
        browser.get("about:blank")
        browser.get_log("performance")
        browser.get(page)
        seen = use_replay(browser) if browser.find_elements(By.ID, "replay") else {}
        seen["name"] = browser.find_element(By.ID, "name").text
        seen["text"] = browser.find_element(By.TAG_NAME, "body").text
        seen["plots"] = len(browser.find_elements(By.CSS_SELECTOR, "figure svg"))
        seen["scripts"] = len(browser.find_elements(By.TAG_NAME, "script"))
        seen["csv"] = browser.execute_script("const link = document.getElementById('csv'); return link && decodeURIComponent(link.href)")
        seen["console"] = browser.get_log("browser")
        events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
        asked = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
        seen["requests"] = [url.replace(page, "the page") for url in asked if not url.startswith("data:")]
        if len(sys.argv) > 2:
            browser.save_screenshot(sys.argv[2])
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
