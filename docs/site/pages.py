"""A MkDocs hook for the pages that have their source outside docs/.

They are the README, the changelog, the licence, the notebooks and the commands' help. Links are
written for the repository, and moved here to where their targets are in the site.
"""

import base64
import json
import os
import posixpath
import re
import subprocess
import sys
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
NOTEBOOKS = {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md"
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
}
COPIES = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
}
PLACES = COPIES | NOTEBOOKS  # In the site, by the place in the repository.
SOURCES = {place: source for source, place in PLACES.items()}


def on_config(config):
    section = next(entry for entry in config.nav if "Notebooks" in entry)
    section["Notebooks"] = list(NOTEBOOKS.values())


def on_files(files, config):
    contents = {place: (ROOT / source).read_bytes() for source, place in COPIES.items()}
    for source, place in NOTEBOOKS.items():
        contents |= notebook_files(ROOT / source, place)
    for place, content in contents.items():
        files.append(File.generated(config, place, content=content))


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))

    def moved(match):
        target = posixpath.normpath(posixpath.join(folder, match[0]))
        place = PLACES.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(place, posixpath.dirname(here) or ".")

    markdown = re.sub(r"(?<=\]\()[\w./-]+(?=[#)])", moved, markdown)
    return re.sub(r"<!-- help: (\w+) -->", lambda match: command_help(match[1]), markdown)


def notebook_files(path, place):
    """A notebook as a page with its stored outputs, and the pictures of that page."""
    files, blocks = {}, []
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        blocks.append(fenced(source, "python") if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                name = f"{path.stem}-{len(files) + 1}.png"
                files[f"notebooks/{name}"] = base64.b64decode("".join(data["image/png"]))
                blocks.append(f"![What the code above draws]({name})")
            elif text := "".join(data.get("text/plain", "")):
                blocks.append(fenced(text))
    return files | {place: "\n\n".join(blocks)}


def command_help(name):
    command = [sys.executable, "-m", "fastbridge", name, "--help"]
    environment = os.environ | {"COLUMNS": "88"}
    return fenced(subprocess.check_output(command, cwd=ROOT, env=environment, text=True))


def fenced(text, language="text"):
    return f"```{language}\n{text.rstrip()}\n```"
