"""The report, as Chromium shows it."""

import html
import json
import re
import shutil
import subprocess

import epsade
import pytest

BROWSERS = [*filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))]
pytestmark = pytest.mark.skipif(not BROWSERS, reason="there is no Chromium")

PROBE = """<script>
const column = () => [...document.querySelector("tbody").rows].map(row => row.cells[3].textContent);
const heading = document.querySelectorAll("th")[3];
const orders = [0, 1].map(() => (heading.click(), column()));
const outside = [...document.querySelectorAll("svg text")].filter(text => {
  const [own, chart] = [text, text.closest("svg")].map(each => each.getBoundingClientRect());
  return own.width > 0 && (own.left < chart.left - 1 || own.right > chart.right + 1);
}).map(text => text.textContent);
const tip = document.querySelector(".tip");
tip.scrollIntoView();
const box = tip.getBoundingClientRect();
const pointedAt = document.elementFromPoint(box.x + 5, box.y + 5).textContent;
const fetched = performance.getEntriesByType("resource").length;
document.title = JSON.stringify({ orders, outside, pointedAt, fetched });
</script>"""


def test_tables_sort_and_marks_tell_their_values(tmp_path):
    text = """minimize = "radius * (radius + height)"
    variables = { radius = [0.1, 2], height = [0.1, 9] }
    parameters = { volume = 2 }
    constraints = { holds = "radius^2 * height >= volume" }"""
    grid = {"volume": [16, 2, 99, 0.25], "f0": [0.5, 0.7], "cr0": [0.5, 0.9]}
    table = epsade.sweep(epsade.Problem.parse(text), method="eade", grid=grid, runs=3, history=True)
    page = tmp_path / "page.html"
    epsade.report(table, page)
    page.write_text(page.read_text("utf-8") + PROBE, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path}/profile"]
    quiet = ["--disable-background-networking", "--window-size=1300,900", "--dump-dom"]
    shown = subprocess.run(
        [BROWSERS[0], *flags, *quiet, page], capture_output=True, text=True, timeout=90
    )
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", shown.stdout)[1]))
    assert seen["orders"] == [["0.75", "3", "12", "-"], ["12", "3", "0.75", "-"]]
    assert seen["pointedAt"] == "volume = 0.25: best objective = 0.75; active: holds"
    assert (seen["outside"], seen["fetched"]) == ([], 0)
