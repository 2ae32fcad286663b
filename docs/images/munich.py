"""Run examples/munich.py with the same arguments, and put its picture and table in docs/radio-maps.md."""

import runpy
import shutil
import sys
from pathlib import Path

from uavsense_bench import Evaluation
from uavsense_bench.evaluation.tables import tabulate
from uavsense_bench.output.markdown import markdown_table, write_page

docs = Path(__file__).resolve().parents[1]
runpy.run_path(f"{docs.parent}/examples/munich.py", run_name="__main__")
folder = Path(sys.argv[1])
shutil.copy(folder / "munich.png", docs / "images")
table = tabulate(Evaluation.load(folder / "results.json"))
kept = [c for c, heading in enumerate(table.header) if not heading.startswith(("CPU", "wins", "energy"))]
header, *rows = (
    [row[c].replace("-\n", "-").replace("\n", " ") for c in kept] for row in (table.header, *table.rows)
)
write_page(docs / "radio-maps.md", {"munich": markdown_table(header, rows)})
