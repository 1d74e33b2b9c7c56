"""Redraw the pictures that come from the examples of the README and the docs: python -m scripts.pictures"""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
SAVED_BY_A_PAGE = {"docs/plots.md": ["plots.png", "plots-many.png"], "docs/troubleshooting.md": ["runs.png"]}


def examples(page: Path) -> list[str]:
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def run_examples(page: Path) -> dict[str, Any]:
    """Run a page's examples in order, and return the names that they define."""
    namespace: dict[str, Any] = {"__name__": "__main__"}
    for number, code in enumerate(examples(page), start=1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)
    return namespace


def draw_the_chosen_tube() -> None:
    """The README's own plot, with the design that it prints."""
    front = run_examples(ROOT / "README.md")["front"]
    point, design = front.f[front.knee()].tolist(), front.params[front.knee()]
    text = "the knee: {metal},\n{diameter} mm across, with a wall of {wall:.1f} mm".format(**design)
    plt.annotate(text, point, xytext=(40, 50), textcoords="offset points", arrowprops={"arrowstyle": "->"})
    plt.annotate(front.params[-1]["metal"], front.f[-1].tolist(), (0, 10), textcoords="offset points", ha="right")
    plt.savefig(IMAGES / "readme.png", dpi=150)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw_the_chosen_tube()
        for page, names in SAVED_BY_A_PAGE.items():
            run_examples(ROOT / page)
            for name in names:
                shutil.copy(name, IMAGES)
