"""The table in docs/papers.md names only tests that exist."""

import re
from pathlib import Path

TESTS = Path(__file__).parents[1]


def test_each_row_names_tests_that_exist():
    files = {path.name: path for path in TESTS.rglob("test_*.py")}
    page = (TESTS.parent / "docs" / "papers.md").read_text(encoding="utf-8")
    rows = page.split("| Paper | Result | Call | Test |")[1].strip().splitlines()[1:]
    assert len({row.split("|")[1] for row in rows}) == 5
    for row in rows:
        named = re.findall(r"`(test_\w+\.py)(?:::(\w+))?`", row)
        assert len(named) == row.split("|")[-2].count("`") // 2 > 0, row
        for file, test in named:
            assert file in files, row
            assert f"def {test or 'test_'}{'(' if test else ''}" in files[file].read_text(encoding="utf-8"), (
                row
            )
