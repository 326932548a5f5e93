"""The report that a recipe fills in, part by part."""

import io
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

import actkit
from actkit._base.errors import UsageError
from actkit._base.html import card
from actkit._base.names import Names, as_names
from actkit._base.text import json_ready
from actkit.plot import VERMILION, figure_of, write
from actkit.studies._data import Data, Setup
from actkit.studies._parts import Claim, Figure, Origin, ReportTable, Text, side_by_side

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("actkit.studies", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Report:
    """A study's results beside its paper's. `actkit.reproduce` makes one.

    A recipe adds parts in the order in which they are to be read. All text is plain, and is
    escaped on the way out. Parts that show numbers take ``data=`` where those come from other
    data than the report's: a `Data`, or a description. Simulated data and a quick run are marked
    on each such part; with a description, pass ``simulated=True`` if that is so.

    Parameters
    ----------
    setup, data
        What the recipe was given, and the data that it picked.
    title, paper
        The heading, and the paper's citation.
    departures
        How the whole study departs from the paper, a sentence each. Every table repeats them.

    Attributes
    ----------
    values : dict
        Single results, by name.
    path : pathlib.Path
        The HTML report, once it is written.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> _ = corpus.ingest(actkit.datasets.simulate_wear("raw", subjects=2, hours=0.5))
    >>> report = actkit.reproduce("nonwear", corpus, "results", quick=True)
    >>> report.path.name, "table-2" in report.tables, report.claims.columns.tolist()
    ('report.html', True, ['claim', 'holds', 'verdict', 'evidence'])
    """

    def __init__(
        self, setup: Setup, data: Data, title: str, paper: str, *, departures: Names = None
    ) -> None:
        self._setup, self._data = setup, data
        self.title, self.paper = title, paper
        self.departures = [*data.departures, *(as_names(departures) or ())]
        self.values: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.path: Path | None = None
        self._parts: list[Text | ReportTable | Figure | Claim] = []

    @property
    def claims(self) -> pd.DataFrame:
        """Each ``claim`` of the paper, whether it ``holds``, the ``verdict`` and ``evidence``."""
        rows = [claim.to_dict() for claim in self._parts_of(Claim)]
        return pd.DataFrame(rows, columns=["claim", "holds", "verdict", "evidence"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table's unrounded values, by name."""
        return {table.name: table.frame for table in self._parts_of(ReportTable)}

    def section(self, heading: str, *paragraphs: str) -> None:
        """Start a section, with any opening paragraphs."""
        self._parts.append(Text("section", heading))
        self.text(*paragraphs)

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        self._parts += [Text("text", paragraph) for paragraph in paragraphs if paragraph]

    def table(
        self,
        name: str,
        title: str,
        ours: pd.DataFrame,
        *,
        published: pd.DataFrame | None = None,
        formats: str | Mapping[str, str] | None = None,
        note: str = "",
        departures: Names = None,
        data: Data | str | None = None,
        simulated: bool = False,
    ) -> None:
        """Add a table.

        Parameters
        ----------
        name
            Lower case with hyphens. It names the files, and the entry in ``results.json``.
        title
            What it shows, such as ``Table II: accuracy by classifier``.
        ours
            What was measured. The index is shown, unless it is unnamed integers.
        published
            The paper's figures, in the same units and under the same index and column names.
            Either table may have rows and columns that the other lacks.
        formats
            A format such as ``".1%"`` for all columns but integers, or one for each column by
            name. By default, three decimals.
        note
            How to read it.
        departures
            How this table departs from the paper, beyond how the whole study does.
        data, simulated
            See the class.
        """
        own = as_names(departures) or ()
        if isinstance(data, Data):
            own += tuple(text for text in data.departures if text not in self.departures)
        columns, origin = side_by_side(ours, published, formats), self._origin(data, simulated)
        self._parts.append(
            ReportTable(self._check_new_name(name, ReportTable), title, columns, note, own, origin)
        )

    def figure(
        self,
        name: str,
        caption: str,
        drawn: Any,
        *,
        data: Data | str | None = None,
        simulated: bool = False,
    ) -> None:
        """Add what a function of `actkit.plot` returned, and close it. `name` is as for `table`."""
        figure, origin = figure_of(drawn), self._origin(data, simulated)
        if origin.marks:  # on the picture itself, as it may be used without the report
            figure.text(1, 1, ", ".join(origin.marks), ha="right", va="bottom", c=VERMILION, size=9)
        files = {"png": io.BytesIO(), "pdf": io.BytesIO()}
        write(figure, files)
        images = {ending: file.getvalue() for ending, file in files.items()}
        self._parts.append(Figure(self._check_new_name(name, Figure), caption, images, origin))

    def claim(
        self,
        text: str,
        holds: bool | np.bool_ | None,
        evidence: str,
        *,
        data: Data | str | None = None,
        simulated: bool = False,
    ) -> None:
        """Add a claim of the paper. It shows here, and in the summary at the top.

        Parameters
        ----------
        text
            The claim.
        holds
            The computed outcome, or None if this data cannot test it.
        evidence
            The figures that decided it, or why it cannot be tested.
        data, simulated
            See the class.
        """
        if not (holds is None or isinstance(holds, bool | np.bool_)):
            raise UsageError(f"holds must be True, False or None, got {holds!r}")
        outcome = None if holds is None else bool(holds)
        self._parts.append(Claim(text, outcome, evidence, self._origin(data, simulated)))

    def value(self, name: str, value: Any) -> None:
        """Keep a number, text, list or dict under ``values`` in ``results.json``."""
        self.values[name] = json_ready(value)

    def to_dict(self) -> dict[str, Any]:
        """Give what ``results.json`` holds.

        Returns
        -------
        dict
            Ready for strict JSON.
        """
        return json_ready(
            {
                "study": self._setup.study,
                "title": self.title,
                "paper": self.paper,
                "actkit": actkit.__version__,
                "dataset": self._data.dataset,
                "data": str(self._data),
                "simulated": self._data.simulated,
                "quick": self._setup.quick,
                "seed": self._setup.seed,
                "departures": self.departures,
                "warnings": self.warnings,
                "claims": self._parts_of(Claim),
                "values": self.values,
                "tables": {t.name: t.to_dict(self.departures) for t in self._parts_of(ReportTable)},
                "figures": {figure.name: figure for figure in self._parts_of(Figure)},
            }
        )

    def save(self, out: str | Path) -> Path:
        """Write ``report.html``, ``results.json``, ``tables/`` and ``figures/``.

        Parameters
        ----------
        out
            The folder.

        Returns
        -------
        pathlib.Path
            The HTML report.
        """
        results = self.to_dict()
        files: dict[str, str | bytes] = {}
        for figure in self._parts_of(Figure):
            files |= {f"figures/{figure.name}.{end}": image for end, image in figure.images.items()}
        for table in self._parts_of(ReportTable):
            files[f"tables/{table.name}.csv"] = table.to_csv()
            files[f"tables/{table.name}.md"] = table.to_markdown(self.departures)
            files[f"tables/{table.name}.tex"] = table.to_latex(self.departures)
        files["results.json"] = json.dumps(results, indent=2, allow_nan=False) + "\n"
        files["report.html"] = _TEMPLATES.get_template("report.html").render(
            results=results, parts=self._parts, claims=self._parts_of(Claim)
        )
        for name, content in files.items():
            path = Path(out, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.path = Path(out, "report.html")
        return self.path

    def _parts_of(self, kind: type) -> list[Any]:
        return [part for part in self._parts if isinstance(part, kind)]

    def _check_new_name(self, name: str, kind: type) -> str:
        taken = any(part.name == name for part in self._parts_of(kind))
        if taken or not re.fullmatch(r"[a-z0-9][a-z0-9_-]*", name):
            raise UsageError(f"name must be new, in lower case with hyphens, got {name!r}")
        return name

    def _origin(self, data: Data | str | None = None, simulated: bool = False) -> Origin:
        data = self._data if data is None else data
        simulated = simulated or (isinstance(data, Data) and data.simulated)
        return Origin(str(data), simulated, self._setup.quick)

    def _headline(self) -> str:
        return f"{self._setup.study} on {self._origin()}"

    def _location(self) -> str:
        return f"Report: {self.path}" if self.path else ""

    def __repr__(self) -> str:
        claims = [f"- {c.text} [{c.verdict}]\n    {c.evidence}" for c in self._parts_of(Claim)]
        return "\n".join(filter(None, [self._headline(), *claims, self._location()]))

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return card(self._headline(), self.claims.drop(columns="holds"), self._location())
