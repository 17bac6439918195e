"""Every notebook runs, on fewer days and draws, and draws the figures that it is stored with."""

from pathlib import Path

import jax
import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@each
def test_it_is_stored_with_figures_and_without_warnings(path):
    notebook = nbformat.read(path, 4)
    assert figures(notebook) >= 2
    assert [output for output in outputs(notebook) if output.get("name") == "stderr"] == []


@pytest.mark.slow
@each
def test_it_runs_at_a_reduced_size(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    stored = figures(notebook)
    (sizes,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    sizes.source = "DAYS, DRAWS = 121, 100"
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert figures(notebook) == stored
