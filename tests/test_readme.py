import re
from pathlib import Path

import pytest

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")


@pytest.mark.parametrize("at", range(4))
def test_each_snippet_runs_as_pasted_and_prints_what_it_says(at, capsys):
    snippets = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    assert len(snippets) == 4
    exec(snippets[at], {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints (.*)", snippets[at])
