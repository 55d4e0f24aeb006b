"""The bar charts of the docs."""

import matplotlib.pyplot as plt


def draw(panels: dict[str, dict[str, float]], unit: str, form: str, path: str) -> None:
    """One panel of bars for each title, on one logarithmic axis. `form` formats a bar's number."""
    plt.rcParams["svg.fonttype"] = "none"
    heights = [len(bars) for bars in panels.values()]
    size = 7.5, 0.5 + 0.27 * sum(heights) + 0.4 * len(panels)
    figure = plt.figure(figsize=size, layout="constrained")
    column = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (title, bars) in zip(column, panels.items(), strict=True):
        colours = ["#0b6e99" if name.startswith("epsade") else "#9aa5ad" for name in bars]
        drawn = axes.barh(list(bars), list(bars.values()), color=colours, log=True)
        axes.bar_label(drawn, fmt=form, padding=3)
        axes.set_title(title, loc="left", fontsize=10)
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    numbers = [number for bars in panels.values() for number in bars.values()]
    column[-1].set(xlabel=f"{unit} (shorter is faster)", xlim=(min(numbers) / 3, max(numbers) * 3))
    figure.savefig(path, metadata={"Date": None, "Creator": None})
