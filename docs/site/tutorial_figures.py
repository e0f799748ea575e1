"""Draws the tutorial's pictures again from its code: python docs/site/tutorial_figures.py"""

import itertools
import re
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1]

if __name__ == "__main__":
    numbers = itertools.count(1)

    def save() -> None:
        plt.savefig(DOCS / "figures" / f"tutorial{next(numbers)}.png", dpi=100)
        plt.close("all")

    plt.switch_backend("agg")
    blocks = re.findall(r"(?s)```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"))
    with mock.patch.object(plt, "show", save):
        exec("\n".join(blocks), {})
