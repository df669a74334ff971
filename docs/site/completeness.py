"""A MkDocs hook that warns if the reference lacks a public name, or shows a private one."""

import logging
import pkgutil
import re
from collections.abc import Mapping

import fastbridge as fb

log = logging.getLogger("mkdocs.hooks.completeness")
LIKE_BRIDGE = fb.Walk, fb.Excursion, fb.Meander  # Their methods are shown once, under `Bridge`.


def on_env(env, files, **_):
    pages = "".join(file.page.content for file in files.documentation_pages())
    shown = set(re.findall(r'<h\d id="(fastbridge\.[\w.]+)"', pages))
    wanted = {f"fastbridge.{name}" for name in fb.__all__ if not name.startswith("_")}
    wanted |= {f"{each.__name__}.{name}" for each in (fb.mcmc, fb.plot) for name in each.__all__}
    for name in sorted(shown):
        if "._" in name:
            log.warning("The reference shows the private name %s", name)
        elif isinstance(found := pkgutil.resolve_name(name), type):
            owner = "fastbridge.Bridge" if found in LIKE_BRIDGE else name
            wanted |= {f"{owner}.{member}" for member in methods(found)}
    for name in sorted(wanted - shown):
        log.warning("The reference lacks %s", name)


def methods(cls):
    """The public methods and properties of a class, but for those of any mapping."""
    names = (name for name in dir(cls) if not name.startswith("_") and not hasattr(Mapping, name))
    return [name for name in names if hasattr(getattr(cls, name), "__get__")]
