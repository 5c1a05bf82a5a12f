"""Runs the vignettes, the replication scripts and the data rebuild, as CI does.

python .ci/examples.py            check that they run
python .ci/examples.py --write    and store the notebooks' new output
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
ORIGINALS = Path(os.environ.get("CAUSALDECOMP_REFERENCE", ROOT.parent / "shared"), "data/original")
SCRIPTS = {
    "fortin_lemieux_firpo": "nlys00.rda",
    "augmented_kob": "men8385.rda",
    "yu_elwert": "nlsy79BK_ed2.dta",
    "yu_zhao": "nlsy79BK_ed2.dta",
    "park_lee_qin": "sMIDUS.rda",
    "heiler_knaus": "JC.RData",
}


def run_notebook(path, folder):
    notebook = nbformat.read(path, as_version=4)
    where = {"metadata": {"path": folder}}  # away from the checkout
    NotebookClient(notebook, timeout=600, record_timing=False, resources=where).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # progress bars and warnings name this machine's paths
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    if "--write" in sys.argv:
        nbformat.write(notebook, path)
    print(f"Ran {path.name}", flush=True)


with tempfile.TemporaryDirectory() as folder:
    for path in sorted(ROOT.glob("vignettes/*.ipynb")):
        run_notebook(path, folder)
    if "--write" in sys.argv:
        sys.exit()
    for script, name in SCRIPTS.items():
        if (ORIGINALS / name).exists():
            command = [ROOT / f"vignettes/replication/{script}.py", ORIGINALS / name]
            subprocess.run([sys.executable, *command, "--output", folder], check=True)
        else:
            print(f"Skipped {script}: {name} is not here.")
    subprocess.run([sys.executable, ROOT / "data/rebuild.py", folder], check=True)
    for path in ROOT.glob("data/sets/*.csv"):
        if path.read_text() != Path(folder, path.name).read_text():
            sys.exit(f"data/rebuild.py no longer gives {path.name}.")
