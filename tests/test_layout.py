"""Imports point down the table in docs/architecture.md, and the pure layers stay pure."""

import ast
import graphlib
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
PURE |= {"contextvars", "re", "types", "importlib", "optax", "scipy"}
OF_LIBRARIES = {"_replace", "_fields", "_make", "_asdict", "_exit", "_mask", "_support"}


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


def modules():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        yield ".".join(parts).removesuffix(".__init__"), ast.parse(path.read_text("utf-8"))


def test_imports_form_no_circle():
    trees, graph = dict(modules()), {}
    for module, tree in trees.items():
        graph[module] = {
            whole if (whole := f"{node.module}.{alias.name}") in trees else node.module
            for node in ast.walk(tree)
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sv_jax")
            for alias in node.names
        }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(trees)


def test_no_module_reads_the_private_attributes_of_another():
    """A class may use those of its bases, and a file those that it defines."""
    found = []
    for module, tree in modules():
        nodes = list(ast.walk(tree))
        attributes = [x for x in nodes if isinstance(x, ast.Attribute)]
        own = {x.attr for x in attributes if isinstance(x.ctx, ast.Store)}
        own |= {x.name for x in nodes if isinstance(x, ast.FunctionDef)}
        own |= OF_LIBRARIES
        found += [
            (module, x.attr)
            for x in attributes
            if re.match("_[a-z]", x.attr)
            and x.attr not in own
            and ast.unparse(x.value) not in ("self", "cls", "super()")
        ]
    assert found == []
