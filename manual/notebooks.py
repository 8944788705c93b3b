"""`python -m manual.notebooks [FILE...]` runs the notebooks and stores their outputs. The site shows those."""

import base64
import io
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parents[1] / "notebooks"


def _with_few_colors(png: str) -> str:
    """A third of the size, and no different to the eye."""
    from PIL import Image

    out = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(255, Image.Quantize.FASTOCTREE).save(out, "png", optimize=True)
    return base64.b64encode(out.getvalue()).decode()


def _tidy(cell: Any) -> None:
    """Standard error holds the progress bars, and a report or a figure needs no second form."""
    cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    for data in (output.data for output in cell.outputs if "data" in output):
        if len(data) > 1:
            del data["text/plain"]
        if "image/png" in data:
            data["image/png"] = _with_few_colors(data["image/png"])


def refresh(path: Path) -> None:
    import nbclient
    import nbformat
    from traitlets.config import Config

    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        no_port = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/kernel"}})
        nbclient.execute(
            notebook, cwd=folder, config=no_port, record_timing=False, coalesce_streams=True, store_widget_state=False
        )
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            _tidy(cell)
    nbformat.write(notebook, path)


def as_page(path: Path) -> tuple[str, dict[str, bytes]]:
    """A notebook as Markdown, and its pictures by file name."""
    parts, pictures = [], {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in data:
                name = f"{path.stem}-{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(data["image/png"])
                parts.append(f"![The figure that this code draws]({name})")
            elif "text/html" in data:
                parts.append(f'<div class="output">{data["text/html"]}</div>')
            else:
                text = data.get("text/plain") or "".join(output["text"])
                parts.append(f"```{{.text .output}}\n{text.rstrip()}\n```")
    return "\n\n".join([*parts, f"[Download this notebook]({path.name})"]), pictures


if __name__ == "__main__":
    for notebook_path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        refresh(notebook_path)
        print(f"{notebook_path.name}: {notebook_path.stat().st_size // 1000} kB")
