"""A MkDocs hook that turns TeX into MathML, which browsers draw with no script and no download."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathematics")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
FUNCTION = re.compile(r"<mi>[a-z]{2,}</mi>(?=<mi>|<msu)")  # As in log P, which needs a space.


def on_page_content(content, page, **_):
    def render(match):
        tag, tex = match[1], html.unescape(match[2])
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # The converter prints a command that it does not know.
            log.warning("%s has a formula that cannot be drawn: %s", page.file.src_uri, tex)
        mathml = FUNCTION.sub(r'\g<0><mspace width="0.17em"/>', mathml)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return FORMULA.sub(render, content)
