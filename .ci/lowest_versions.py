"""Print constraints for pip that hold each dependency at the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["dask"] + extras["plot"]:
    print(re.sub(r"\[.*]", "", requirement).replace(">=", "=="))
