"""The `python` and `sh` examples of the README and the manual run, and their links resolve."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language):
    """The page's blocks as one program. Set-up commands are `console` blocks, which CI runs."""
    blocks = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return "\n".join(blocks)


CASES = [
    (page, language) for page in PAGES for language in ("python", "sh") if examples(page, language)
]


@pytest.mark.parametrize(("page", "language"), CASES, ids=lambda case: getattr(case, "name", case))
def test_examples_run(page, language, tmp_path):
    program = examples(page, language)
    command = [sys.executable] if language == "python" else ["bash", "-e"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    result = subprocess.run(
        [*command, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
