from pathlib import Path

import nbclient
import nbformat
import pytest
import xarray as xr

NOTEBOOK = Path(__file__).parents[2] / "examples/first-sweep.ipynb"


@pytest.mark.long
def test_the_example_runs_in_a_jupyter_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # the kernel then shows figures itself
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    sweep, ranking, front, replay = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    cube = xr.open_zarr(tmp_path / "notebook.zarr", chunks=None)
    assert "24/24 runs" in str(sweep)
    assert "Warning" not in str(sweep)
    assert "Traceback" not in str(sweep)
    first_row = ranking[0].data["text/html"].partition("<tbody>")[2].partition("</tr>")[0]
    assert f">{cube['eqi'].mean('weather').idxmin().item():.0f}<" in first_row
    for figure in (front, replay):
        assert sum("image/png" in output.get("data", ()) for output in figure) == 1, str(figure)[:500]
