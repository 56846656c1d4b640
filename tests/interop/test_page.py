"""The page in headless Chromium, on the demo's machine."""

import os
import shutil
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement

from harness import Process, Rig, free_port, wait_until

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,1100",
]
FIRST_AXIS = "#axes tr:first-child"


class Page:
    """The page of a demo that has just started."""

    def __init__(self, browser: Chrome, demo: Process) -> None:
        self.browser = browser
        self.demo = demo
        self.address, self.token = demo.wait_for_log(r"Open (\S+)#token=(\w+)\n").groups()
        self.recipes = Path(demo.wait_for_log(r"Files +(\S+) ")[1]) / "recipes.csv"

    def run(self, script: str, *arguments: str) -> Any:
        return self.browser.execute_script(script, *arguments)

    def text(self, selector: str) -> str:
        """What is visible there; empty if it is hidden."""
        script = """const it = document.querySelector(arguments[0]);
                    return it?.checkVisibility() ? it.innerText : ''"""
        return str(self.run(script, selector))

    def expect(self, selector: str, text: str) -> None:
        try:
            wait_until(lambda: text in self.text(selector), f"{text!r} in {selector}")
        except AssertionError as error:
            error.add_note(self.text("body"))
            raise

    def find(self, selector: str) -> WebElement:
        def usable() -> WebElement | None:
            found = self.browser.find_elements(By.CSS_SELECTOR, selector)
            return next((it for it in found if it.is_displayed() and it.is_enabled()), None)

        return wait_until(usable, selector)

    def click(self, selector: str) -> None:
        self.find(selector).click()

    def hold(self, selector: str) -> None:
        ActionChains(self.browser, duration=0).click_and_hold(self.find(selector)).perform()

    def release(self) -> None:
        ActionChains(self.browser).release().perform()

    def start_recipe(self, place: int) -> None:
        self.click(f"#recipes button:nth-child({place})")
        self.click("#apply")

    def first_node(self) -> Any:
        return self.run("return (await (await fetch('api/state')).json()).nodes[0]")


@pytest.fixture(scope="module")
def browser() -> Iterator[Chrome]:
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium, "install the package chromium"
    assert driver, "install the package chromium-driver"
    options = ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with Chrome(options, ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def page(browser: Chrome, rig: Rig) -> Iterator[Page]:
    ports = [f"--http-port={free_port()}", "--modbus-port=0", "--mqtt-port=0"]
    command = [str(rig.binary), "demo", *ports]
    demo = Process(command, rig.folder / "demo.log", {"TMPDIR": str(rig.folder)})
    rig.cleanup.callback(demo.kill)
    page = Page(browser, demo)
    browser.get(f"{page.address}#token={page.token}")
    page.expect("#summary", "All in position")
    yield page
    browser.get("about:blank")
    # Scripts that threw, and whatever the page's policy had to block.
    log = browser.execute("getLog", {"type": "browser"})["value"]
    assert [entry for entry in log if entry["source"] != "network"] == []


def test_an_operator_is_guided_through_a_changeover(page: Page) -> None:
    assert page.token not in page.browser.current_url
    page.start_recipe(4)
    page.expect("#guide", "glue-nozzle\n8.0 mm\nTurn clockwise")
    page.expect("#plan", "Stage 2\nguide-height\t64.00 mm\tWaiting")
    page.hold("#guide [data-action=counter_clockwise]")
    wait_until(lambda: float(page.text("#guide-distance").split()[0]) > 8, "the wrong way")
    page.release()
    page.click("#guide [data-action=finish]")
    page.expect("#guide", "label-height\n17.0 mm\nTurn counter-clockwise")
    page.click("#guide [data-action=finish]")
    page.expect("#progress", "Set for Tray, 6 \N{MULTIPLICATION SIGN} 330 ml")
    page.expect("#summary", "All in position")
    assert "215.00 mm" in page.text(FIRST_AXIS)
    page.expect("#events", "done")

    page.click("#axes tr:nth-child(3)")
    page.hold("#axis [data-action=clockwise]")
    page.expect("#progress", "Check glue-nozzle")
    page.release()
    page.expect("#guide", "Turn counter-clockwise")


def test_a_fault_fails_the_changeover_in_plain_words(page: Page) -> None:
    page.start_recipe(3)
    page.expect("#progress", "Changing to Carton 1 l")
    page.click("#axis [data-action=fault]")
    page.expect(FIRST_AXIS, "Fault: shaft blocked")
    page.expect("#progress", "Not changed to Carton 1 l\ninfeed-width: ")
    assert "fault" in page.text("#progress")
    assert page.text("#guide") == ""

    page.click("#reset")
    page.expect("#summary", "Changeover failed")
    wait_until(lambda: "Moving" not in page.text("#axes"), "standstill")
    page.start_recipe(3)
    page.expect("#progress", "Changing to")
    page.run("scrollTo(0, document.body.scrollHeight)")
    page.click("#stop-all")
    page.expect("#progress", "Not changed")


def test_no_old_value_is_shown_without_a_connection(page: Page) -> None:
    def expect_loss() -> None:
        page.expect("#lost", "No connection to the gateway")
        assert not any(character.isdigit() for character in page.text("#axes"))
        assert "position" not in page.text("header") + page.text("#axes")

    # A gateway that hangs is harder to notice than one that refuses.
    page.demo.process.send_signal(signal.SIGSTOP)
    expect_loss()
    assert page.text("#stop-all")
    page.demo.process.send_signal(signal.SIGCONT)
    page.expect(FIRST_AXIS, "120.00 mm")

    page.demo.stop()
    expect_loss()
    page.demo.start()
    page.expect("#summary", "All in position")
    # The new demo has a new token.
    page.find("#token")
    assert page.text("#lost") + page.text("#stop-all") == ""


def test_without_the_token_the_page_only_shows(page: Page) -> None:
    page.click("#lock")
    page.find("#token").send_keys("wrong\n")
    page.expect("#notice", "does not accept")
    for control in ["#stop-all", "#apply", "#move", "#jog-positive", "#parameters", "#teach"]:
        assert page.text(control) == "", control
    assert "120.00 mm" in page.text(FIRST_AXIS)

    page.find("#token").send_keys(f"{page.token}\n")
    page.find("#target").send_keys("121,5\n")
    page.expect(FIRST_AXIS, "121.50 mm")
    page.click("#parameters summary")
    field = "[aria-label='New value of positioning_speed']"
    page.expect(f"tr:has({field})", "1 to 75, in rpm\t30")
    page.expect(FIRST_AXIS, "In position")
    page.find(field).send_keys("40\n")
    page.expect(f"tr:has({field})", "rpm\t40")


def test_names_are_text(page: Page) -> None:
    name = "<b>Tom & Jerry</b>"
    page.click("#teach summary")
    page.find("#save-name").send_keys(f"{name}\n")
    page.expect("#recipes", name)
    page.start_recipe(5)
    page.expect("#progress", f"Set for {name}")
    page.expect("#events", name)
    page.recipes.write_text("number,name,<b>axis</b>\n")
    page.expect("#recipe-error", "no node is called `<b>axis</b>`")
    assert page.run("return document.querySelectorAll('b').length") == 0


@pytest.mark.parametrize(
    "event",
    [
        "button.dispatchEvent(new PointerEvent('pointerup', {bubbles: true}))",
        "button.dispatchEvent(new PointerEvent('pointercancel', {bubbles: true}))",
        "window.dispatchEvent(new Event('blur'))",
        "document.dispatchEvent(new Event('visibilitychange'))",
    ],
    ids=["up", "cancel", "blur", "hidden"],
)
def test_a_jog_ends_and_a_late_repeat_does_not_restart_it(page: Page, event: str) -> None:
    # Remembers the last jog, without its deadline, as the network might deliver it late.
    page.run("""
        const original = window.fetch;
        window.fetch = (url, init) => {
            if (init?.body?.includes('jog')) window.late = () =>
                original(url.replace(/&deadline=\\d+/, ''), {...init, signal: null});
            return original(url, init);
        }""")
    # A gateway that has only just started takes any jog for one that was held all along.
    page.run("await new Promise((done) => setTimeout(done, 600))")
    before = page.first_node()
    page.hold("#jog-positive")
    wait_until(lambda: page.first_node()["actual"] > before["actual"] + 0.5, "the jog")
    page.run(f"const button = document.getElementById('jog-positive'); {event}")
    wait_until(lambda: page.first_node()["interruptions"] > before["interruptions"], "the stop")
    wait_until(lambda: not page.first_node()["moving"], "standstill")
    assert page.run("return (await late()).json()")["error"] == "stopped"
    page.release()
