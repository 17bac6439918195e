"""Imports point down the table in docs/architecture.md, and the pure layers stay pure."""

import ast
import re
from pathlib import Path

import pytest

import sv_jax as sv

PACKAGE = Path(sv.__file__).parent
TABLE = (PACKAGE.parent / "docs" / "architecture.md").read_text().split("##")[1]
ORDER = [
    part
    for cell in re.findall(r"^\| (`.*?) \|", TABLE, re.M)
    for part in re.findall(r"`(\w+)", cell)
]
PARTS = sorted(
    path.stem for path in PACKAGE.iterdir() if re.fullmatch(r"[a-z]\w+(\.py)?", path.name)
)
PURE = {"jax", "jaxtyping", "numpy", "numpyro", "blackjax", "sv_jax"}
PURE |= {"__future__", "collections", "dataclasses", "functools", "itertools", "math", "typing"}
PURE |= {"re", "types", "importlib", "optax", "scipy"}


def imports(part):
    """Each file of a part with a dotted name that it imports, also inside functions."""
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path.name, [*node.module.split("."), x.name]) for x in node.names)


def test_the_table_lists_every_part():
    assert sorted(ORDER) == PARTS


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down(part):
    allowed = {*ORDER[ORDER.index(part) :], "__version__"}
    if part == "cli":  # it is a user of the public interface
        allowed.add("")
    upward = [
        (file, name)
        for file, name in imports(part)
        if name[0] == "sv_jax" and "".join(name[1:2]) not in allowed
    ]
    assert upward == []


@pytest.mark.parametrize("part", ["models", "kernels", "laws", "numerics"])
def test_the_pure_layers_import_only_array_libraries(part):
    assert [(file, name) for file, name in imports(part) if name[0] not in PURE] == []
