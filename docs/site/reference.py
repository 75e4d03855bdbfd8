"""Write a reference page for every public name, from its docstring.

The names are found from `__all__` and from return annotations, so there is no list to keep up.
Sphinx's napoleon converts the docstrings. Its autodoc is not used, because it would list result
classes under their private modules, with constructors that users never call.
"""

import inspect
import re
import sys
import textwrap
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from sphinx.ext.napoleon import Config, NumpyDocstring

import paastats

# A class from one of these is a result, with members to look up. Other classes that public
# functions return, such as that of `cvar(...)`, are only there to be passed back to `paa`.
RESULT_MODULES = tuple(
    f"paastats._{name}" for name in ("api", "report", "methods.candidates", "fit.library")
)
# Attributes go in a list, so that one which is also a property does not get two entries.
NAPOLEON = Config(napoleon_use_ivar=True, napoleon_use_rtype=False, napoleon_use_param=True)


def exported(module: ModuleType) -> dict[str, Any]:
    return {name: getattr(module, name) for name in module.__all__}


def public_modules() -> list[ModuleType]:
    return [paastats, *filter(inspect.ismodule, exported(paastats).values())]


def function_of(member: Any) -> Any:
    """The function behind a property, a cached property, or a class or static method."""
    for attribute in ("fget", "func", "__func__"):
        if hasattr(member, attribute):
            return getattr(member, attribute)
    return member


def members(cls: type) -> dict[str, Any]:
    """The public methods and properties that paastats defines, inherited ones included."""
    found = {name: inspect.getattr_static(cls, name) for name in dir(cls) if name[0] != "_"}
    return {
        name: member
        for name, member in found.items()
        if inspect.isfunction(function_of(member))
        and function_of(member).__module__.startswith("paastats")
    }


def result_classes() -> dict[str, type]:
    """The classes that public functions and methods return, other than those exported by name."""
    named = [one for module in public_modules() for one in exported(module).values()]
    homes = (*RESULT_MODULES, *(module.__name__ for module in public_modules()[1:]))
    classes = {
        name: one
        for module_name, module in list(sys.modules.items())
        if module_name.startswith(homes)
        for name, one in vars(module).items()
        if inspect.isclass(one) and one.__module__ == module_name and one not in named
    }
    found, waiting = {}, list(named)
    while waiting:
        one = waiting.pop()
        if inspect.isclass(one):
            waiting += map(function_of, members(one).values())
        elif inspect.isfunction(one):
            # An annotation may be a string that cannot be evaluated, so match it by its words.
            for name in re.findall(r"\w+", str(one.__annotations__.get("return"))):
                if name in classes and name not in found:
                    found[name] = classes[name]
                    waiting.append(classes[name])
    return dict(sorted(found.items()))


def signature(function: Any) -> str:
    """The arguments and their defaults. The docstring gives their types in plainer words."""
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters))


def entry(kind: str, name: str, arguments: str, documented: Any) -> str:
    """One directive of Sphinx's Python domain, with the docstring as its body."""
    body = str(NumpyDocstring(inspect.getdoc(documented) or "", NAPOLEON))
    # Each docstring numbers its references from 1, and a class has several on one page.
    body = re.sub(r"(?<=\.\. )\[(\d+)\]|\[(\d+)\](?=_)", rf"[#{name}-\1\2]", body)
    return f".. py:{kind}:: {name}{arguments}\n\n{textwrap.indent(body, '   ')}\n\n"


def class_entry(name: str, cls: type) -> str:
    # Only a class that users construct documents its parameters. A named tuple shows its fields.
    shows_arguments = "\nParameters\n" in (inspect.getdoc(cls) or "") or hasattr(cls, "_fields")
    text = entry("class", name, signature(cls) if shows_arguments else "", cls)
    for label, member in members(cls).items():
        if isinstance(member, property | cached_property):
            part = entry("property", label, "", getattr(cls, label))
        else:
            part = entry("method", label, signature(function_of(member)), getattr(cls, label))
        text += textwrap.indent(part, "   ")
    return text


def heading(title: str, underline: str) -> str:
    return f"{title}\n{underline * len(title)}\n\n"


def write_section(folder: Path, module: str | None, objects: dict[str, Any]) -> str:
    """Write a page for each object, and return the part of the index that lists them."""
    context = f".. py:currentmodule:: {module}\n\n"
    rows, pages = [], []
    for name, one in objects.items():
        title = f"{module}.{name}".removeprefix("paastats.") if module else name
        if inspect.isclass(one):
            # `Backtest` and `backtest` need different files where names ignore case.
            page, text = f"class.{title}", class_entry(name, one)
        else:
            page, text = title, entry("function", name, signature(one), one)
        (folder / f"{page}.rst").write_text(heading(title, "=") + context + text, encoding="utf-8")
        summary = " ".join((inspect.getdoc(one) or "").split("\n\n")[0].split())
        rows.append(f"   * - `{name}`\n     - {summary}\n")
        pages.append(f"   {page}\n")
    table = f".. list-table::\n   :widths: 1 3\n\n{''.join(rows)}\n"
    return f"{context}{table}.. toctree::\n   :hidden:\n\n{''.join(pages)}\n"


def write_reference(folder: Path) -> None:
    folder.mkdir(parents=True)
    index = heading("Public names", "=")
    for module in public_modules():
        index += heading(module.__name__, "-")
        index += f".. py:module:: {module.__name__}\n\n{inspect.getdoc(module)}\n\n"
        objects = {}
        for name, one in exported(module).items():
            if callable(one):
                objects[name] = one
            elif not inspect.ismodule(one):
                index += f".. py:data:: {name}\n   :value: {one!r}\n\n"
        index += write_section(folder, module.__name__, objects)
    index += heading("Other results", "-")
    index += "The functions above return these objects. You do not import or construct them.\n\n"
    index += write_section(folder, None, result_classes())
    (folder / "index.rst").write_text(index, encoding="utf-8")
