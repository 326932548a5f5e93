"""Draw the pictures of the README and the tutorials, all of simulated data. It needs Chromium."""

import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from PIL import Image

import actkit

HERE = Path(__file__).resolve().parent

# The figures that each tutorial's examples draw, in order.
FIGURES = {"diary": ["timeline"], "study": ["session", "confusion", "timeline"], "paper": []}

_OUT_AND_ABOUT = [("standing", 20), ("walking", 35), ("sitting", 150), ("walking", 15)]
DAY = [
    *_OUT_AND_ABOUT * 3,
    *[("non-wear", 50), ("eating", 40), ("sitting", 130), ("standing", 15), ("sleep", 465)],
    *[("standing", 25), ("eating", 25), ("walking", 30)],
    *_OUT_AND_ABOUT * 2,
]


def main(names: list[str]) -> None:
    """Draw the pictures of some tutorials, or of `readme`."""
    for name in names:
        with TemporaryDirectory() as folder, chdir(folder):
            if name == "readme":
                actkit.datasets.simulate_logger("days", subjects=1, routine=DAY)
                diary_page("days", HERE.parent / "diary.png", height=610)
                continue
            follow(name)
            if name == "diary":
                diary_page("morning", HERE / "diary-page.png", 640, "--timezone", "Europe/London")
            if name == "paper":
                photograph(Path("trial-report/report.html"), HERE / "paper-report.png", height=600)


def follow(tutorial: str) -> None:
    """Run a tutorial's Python, and keep the figures that it draws."""
    text = (HERE / f"{tutorial}.md").read_text("utf-8")
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), {})
    for number, name in zip(plt.get_fignums(), FIGURES[tutorial], strict=True):
        path = HERE / f"{tutorial}-{name}.png"
        plt.figure(number).savefig(path, dpi=80)
        shrink(path)
    plt.close("all")


def diary_page(source: str, path: Path, height: int, *options: str) -> None:
    """Picture the page that the command writes."""
    command = [sys.executable, "-m", "actkit", "diary", source, "--device", "watch", *options]
    subprocess.run(command, check=True)
    photograph(Path("diary/s01.html"), path, height)


def photograph(page: Path, path: Path, height: int) -> None:
    """Picture the top of a page."""
    # Chromium refuses to start as root with its sandbox, and these pages are our own.
    browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars"]
    browser += ["--disable-background-networking"]
    view = [f"--window-size=900,{height + 200}", f"--screenshot={path}"]
    subprocess.run([*browser, *view, page.resolve().as_uri()], check=True, capture_output=True)
    Image.open(path).crop((0, 0, 900, height)).save(path)
    shrink(path)


def shrink(path: Path) -> None:
    """Store a picture with a palette, which takes a third of the space."""
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path)


if __name__ == "__main__":
    main(sys.argv[1:] or ["readme", *FIGURES])
