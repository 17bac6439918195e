"""Write api.md from the public names' signatures and docstrings: `make docs`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import sv_jax as sv

PAGE = Path(__file__).with_name("api.md")
HEAD = "# API reference\n\nEvery public name, as `make docs` reads it from the code."
RESULTS = (
    "sv_jax.families",
    "sv_jax.workflows",
)  # whose classes users receive, and do not construct


def call(name: str, function: Any) -> str:
    """A signature without its annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [x.replace(annotation=x.empty) for x in parameters if x.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def markdown(thing: Any) -> str:
    """The docstring, with each section such as `Args:` as a list."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(thing) or "")
    text = re.sub(r"^ {4}(\w+): ", r"- `\1`: ", text, flags=re.M)
    text = re.sub(r"^(Args|Attributes|Returns|Raises|Warns):\n", r"\1:\n\n", text, flags=re.M)
    return re.sub(r"^ {4}", "", text, flags=re.M)


def members(kind: type) -> Iterator[str]:
    owners = [base for base in kind.__mro__ if base.__module__.startswith("sv_jax")]
    for name in dict.fromkeys(name for owner in owners for name in vars(owner)):
        member = inspect.getattr_static(kind, name)
        member = member.__func__ if isinstance(member, staticmethod) else member
        attribute = isinstance(member, property | cached_property)
        if name[0] != "_" and (attribute or inspect.isfunction(member)) and member.__doc__:
            title = name if attribute else call(name, member)
            yield f"#### `.{title}`\n\n{markdown(member)}"


def entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    received = inspect.isclass(thing) and (
        thing.__module__.startswith(RESULTS) or issubclass(thing, Exception)
    )
    if not received:
        signature = textwrap.fill(call(name, thing), 96, subsequent_indent="    ")
        yield f"```text\n{signature}\n```"
    yield markdown(thing)
    if inspect.isclass(thing):
        yield from members(thing)


def page() -> str:
    public = {name: getattr(sv, name) for name in sorted(sv.__all__)}
    sections = {
        "Functions": {f"sv.{name}": x for name, x in public.items() if inspect.isfunction(x)},
        "Classes": {f"sv.{name}": x for name, x in public.items() if inspect.isclass(x)},
    }
    for name, module in public.items():
        if inspect.ismodule(module):
            sections[f"`sv.{name}`"] = {
                f"sv.{name}.{inner}": getattr(module, inner) for inner in module.__all__
            }
    parts = [HEAD]
    for title, things in sections.items():
        parts += [f"## {title}", *(part for item in things.items() for part in entry(*item))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
