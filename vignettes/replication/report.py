"""What the replication scripts share: their arguments, and ours beside the published figures."""

import argparse
import inspect
import warnings
from pathlib import Path

import matplotlib
import pandas as pd

import causaldecomp as cd

matplotlib.use("Agg")
PUBLISHED = Path(__file__).resolve().parents[2] / "data" / "published"


class Report:
    """Reads the data file named on the command line, and collects tables and figures."""

    def __init__(self, script, description):
        self.name, self.description = Path(script).stem, inspect.cleandoc(description)
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawTextHelpFormatter
        )
        parser.add_argument("file", help="the publisher's data file")
        parser.add_argument("--output", type=Path, default=Path("replication-output"))
        arguments = parser.parse_args()
        try:
            self.data = cd.read(arguments.file)
        except cd.CausalDecompError as error:
            parser.exit(2, f"{error}\n\n{self.description}\n")
        self.folder = arguments.output / self.name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._rows, self._figures, self._notes = [], [], {}
        warnings.simplefilter("ignore", cd.CausalDecompWarning)  # the report lists them

    def add(self, table, column, numbers, rows=None):
        """Record a result or a tidy table. Rows are named for their terms by default."""
        if isinstance(numbers, cd.Result):
            self.note(f"{table}, {column}", numbers)
            numbers, rows = numbers.tidy(), numbers.params.index
        names = list(numbers["term"] if rows is None else rows)
        own = numbers[["estimate", "std_error", "conf_low", "conf_high"]]
        self._rows.append(own.assign(table=table, column=str(column), row=names))

    def note(self, name, fit):
        self._notes[f"{name} ({fit.nobs:,} rows)"] = fit.notes

    def figure(self, name, ax):
        self._figures.append(f"![{name}]({name}.png)")
        ax.figure.savefig(self.folder / f"{name}.png", dpi=150)

    def write(self):
        published = pd.read_csv(PUBLISHED / f"{self.name}.csv", dtype={"column": str})
        keys = ["table", "column", "row"]
        both = pd.concat(self._rows).merge(published, "left", keys, suffixes=("", "_published"))
        if both["estimate_published"].count() != len(published):
            raise SystemExit("Some published figures have no number of ours beside them.")
        both.set_index(keys).to_csv(self.folder / "numbers.csv")
        lines = [f"# {self.description}"]
        for table, rows in both.groupby("table"):
            lines += [f"\n## {table}\n", "| Column | Row | Ours | Published |", "|---|---|--:|--:|"]
            for _, row in rows.iterrows():
                intervals = pd.notna(row["conf_low_published"])
                cells = (_cell(row, suffix, intervals) for suffix in ("", "_published"))
                lines.append(f"| {row['column']} | {row['row']} | {' | '.join(cells)} |")
        lines += ["\n## Figures\n", *self._figures, "\n## Samples and warnings\n"]
        lines += [f"- {name}. {' '.join(notes)}" for name, notes in self._notes.items()]
        (self.folder / "report.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
        print(f"Wrote {self.folder / 'report.md'}")
        return both


def _cell(row, suffix, interval):
    if pd.isna(estimate := row["estimate" + suffix]):
        return ""
    if interval:
        return (
            f"{estimate:z.3f} [{row['conf_low' + suffix]:z.3f}, {row['conf_high' + suffix]:z.3f}]"
        )
    error = row["std_error" + suffix]
    return f"{estimate:z.4f}" + ("" if pd.isna(error) else f" ({error:.4f})")
