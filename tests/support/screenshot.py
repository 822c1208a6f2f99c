"""Draws the README's picture: `python -m tests.support.screenshot FILE`."""

import re
import subprocess
import sys

from tests.support.browser import PATIENCE_MS, chromium

DEMO = [sys.executable, "-m", "shiftwatch", "demo", "--listen", "127.0.0.1:0"]


def draw(path):
    """Show /checkout a little after its lasting shift has moved its limits."""
    with chromium() as browser, subprocess.Popen(DEMO, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = re.search(r"http://\S+", demo.stdout.readline())[0]
            page = browser.new_page(viewport={"width": 1280, "height": 900}, timezone_id="UTC")
            page.set_default_timeout(PATIENCE_MS)
            page.goto(f"{url}#/?q=checkout")
            page.locator("tbody a").click()
            page.get_by_role("heading", name="Limits recalculated").wait_for()
            page.locator(".value-chart .limits.calculation + .extension").last.wait_for()
            page.wait_for_timeout(4000)
            card = page.locator(".chart-card").bounding_box()
            clip = {"x": 0, "y": 0, "width": 1280, "height": card["y"] + card["height"] + 13}
            page.screenshot(path=path, full_page=True, clip=clip)
        finally:
            demo.terminate()


if __name__ == "__main__":
    draw(sys.argv[1])
