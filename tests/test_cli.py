import pytest

from sv_jax.cli import main

pytestmark = pytest.mark.interface


def test_the_demo_prints_a_summary_and_writes_a_figure(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    assert "sigma^2" in capsys.readouterr().out
    assert (tmp_path / "new" / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_that_cannot_be_made_is_one_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["demo", "--out", str(tmp_path / "file")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
