"""The Python blocks of the README and the manual run as printed."""

import re
import sys
import textwrap
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```python *\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Each block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, found.start(1)) + textwrap.dedent(found[1])
        for found in BLOCK.finditer(text)
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_page_runs(page, tmp_path, monkeypatch):
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    monkeypatch.setattr(plt, "show", lambda: None)  # Agg would warn that it has no screen
    monkeypatch.chdir(tmp_path)
    try:
        for block in blocks(page):
            exec(compile(block, str(page), "exec"), vars(script))
    finally:
        plt.close("all")


def test_blocks_keep_their_line_numbers(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```r\nx <- 1\n```\n```python\nx = 1\n```\n- item\n  ```python\n  y = 2\n  ```\n")
    assert blocks(page) == ["\n" * 4 + "x = 1\n", "\n" * 8 + "y = 2\n"]
