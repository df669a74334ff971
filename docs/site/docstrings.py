"""Griffe extensions, which adjust what mkdocstrings reads from the source."""

import itertools
import re

import griffe


class DropDeclarations(griffe.Extension):
    """A mixin that only declares the type of another's method must not hide that method."""

    def on_class_members(self, *, cls, **_):
        for name, member in list(cls.members.items()):
            is_bare = isinstance(member, griffe.Attribute) and member.value is None
            if is_bare and not cls.decorators and str(member.annotation).startswith("Callable"):
                cls.del_member(name)


class TidyParameters(griffe.Extension):
    """Show parameters as the docstring has them: in its groups, and with its choices in full."""

    def on_object(self, *, obj, **_):
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                groups = itertools.groupby(section.value, lambda each: each.description)
                section.value = [joined(list(group), obj.docstring.value) for _, group in groups]


def joined(parameters, docstring):
    first = parameters[0]
    if len({str(each.annotation) for each in parameters}) > 1:
        first.annotation = None
    first.name = ", ".join(each.name for each in parameters)
    if choices := re.search(rf"^{first.name} : ({{.*?)(, default.*)?$", docstring, re.M):
        first.annotation = choices[1]
    first.value = None  # The signature shows each default.
    return first
