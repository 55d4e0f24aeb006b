"""Draws the README's figures as its chart. It needs matplotlib."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
FIGURE = r"^- \*\*(.*?)\.\*\* .*? ([\d.]+) times as fast as (.*?)\.$"

figures = re.findall(FIGURE, (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
plt.rcParams["svg.fonttype"] = "none"
chart, axes = plt.subplots(figsize=(8, 2), layout="constrained")
speeds = [float(speed) for _, speed, _ in figures]
bars = axes.barh([job for job, _, _ in figures], speeds, color="#0b6e99")
labels = [f"{speed} × {tool.replace('`', '')}" for _, speed, tool in figures]
axes.bar_label(bars, labels, padding=4)
axes.set(xlim=(0, 2 * max(speeds)), xticks=[], xlabel="Speed on one core of an AMD Zen 3")
axes.invert_yaxis()
axes.spines[["top", "right", "bottom"]].set_visible(False)
chart.savefig(ROOT / "docs/headline.svg", metadata={"Date": None, "Creator": None})
