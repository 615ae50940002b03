"""The pages of the API reference: every name in an `__all__`, once, under its shortest path."""

import ast
import dataclasses
import functools
import importlib
import inspect
import itertools
import pkgutil
import sys
import textwrap
from collections import defaultdict

import analysis_lib


def public():
    """By module, its public names that no module nearer the top has already."""
    found = pkgutil.walk_packages(analysis_lib.__path__, "analysis_lib.")
    names = sorted((m.name for m in found if "__" not in m.name), key=lambda name: name.count("."))
    seen, listed = set(), {}
    for module in map(importlib.import_module, names):
        members = {name: getattr(module, name) for name in vars(module).get("__all__", ())}
        own = {n: m for n, m in members.items() if id(m) not in seen and not inspect.ismodule(m)}
        seen.update(map(id, own.values()))
        if own:
            listed[module.__name__] = own
    return dict(sorted(listed.items()))


class _Shown(str):
    __repr__ = str.__str__


def _signature(member):
    """Without annotations. A default made at run time is shown if it is a number, else as …"""
    fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    parameters = []
    for parameter in inspect.signature(member).parameters.values():
        default = made.get(parameter.name, parameter.default)
        if parameter.name in made or isinstance(default, functools.partial):
            default = _Shown(f"{default:g}" if isinstance(default, int | float) else "...")
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters))


def _text_below(name, member):
    """The string that follows a constant's assignment, which Python itself does not keep."""
    for module in [m for key, m in sys.modules.items() if key.startswith("analysis_lib.")]:
        if vars(module).get(name) is member:
            for first, second in itertools.pairwise(ast.parse(inspect.getsource(module)).body):
                match first, second:
                    case ast.Assign([ast.Name(target)]), ast.Expr(ast.Constant(str(text))):
                        if target == name:
                            return inspect.cleandoc(text)
    return ""


def _entry(name, member):
    if inspect.isclass(member):
        signature = _signature(member) if dataclasses.is_dataclass(member) else ""
        return f".. autoclass:: {name}{signature}\n   :members:\n"
    if inspect.isfunction(inspect.unwrap(member)):
        return f".. autofunction:: {name}{_signature(member)}\n"
    text = textwrap.indent(_text_below(name, member), "   ")
    if isinstance(member, functools.partial):
        return f".. py:function:: {name}{_signature(member)}\n\n{text}\n"
    if isinstance(member, dict) and len(repr(member)) > 100:
        keys = ", ".join(f"`{key}`" for key in member)
        return f".. py:data:: {name}\n\n{text}\n\n   A dict with the keys {keys}.\n"
    return f".. py:data:: {name}\n   :value: {member!r}\n\n{text}\n"


def pages():
    """By topic, a page of reStructuredText."""
    topics = defaultdict(list)
    for module, members in public().items():
        short = module.removeprefix("analysis_lib.")
        topic = short.partition(".")[0]
        if not topics[topic]:
            topics[topic] += [
                f"{topic}\n{'=' * len(topic)}\n",
                f".. automodule:: analysis_lib.{topic}\n",
            ]
        if short != topic:
            topics[topic] += [f"{short}\n{'-' * len(short)}\n", f".. automodule:: {module}\n"]
        topics[topic] += [_entry(name, member) for name, member in members.items()]
    return {topic: "\n".join(parts) for topic, parts in topics.items()}
