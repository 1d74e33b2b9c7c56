import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_quickstart_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # let the kernel draw inline, as it does for a user
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "quickstart.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [kind for output in outputs for kind in output.get("data", {})]
    assert shown.count("image/png") == 4
    assert "text/html" in shown
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
    assert any(re.search(r"result +passed", output.get("text", "")) for output in outputs)  # of `torchmoo check`
    assert (tmp_path / "torchmoo-quickstart" / "tube.ckpt").exists()
