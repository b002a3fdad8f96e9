"""A claim's figure, section and verdict as files. A claim that is run alone leaves the others as they are."""

import csv
import io
import json
import re
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jaxopt_ia as ia
from experiments.paper.claims import CLAIMS
from experiments.paper.claims.base import Claim
from experiments.paper.panels import Panel
from experiments.paper.rows import Verdict, worst

_FORMAT_VERSION = 1


class Finding(NamedTuple):
    claim: str
    verdict: str
    evidence: str
    section: str  # Markdown


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)


def _figure(panels: Sequence[Panel]) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"font.size": 9, "axes.grid": True, "grid.alpha": 0.25, "axes.titlesize": "medium"}):
        figure = Figure((1.4 + 4.2 * len(panels), 4), layout="constrained")
        for panel, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
            panel.draw(ax)
        image = io.BytesIO()
        figure.savefig(image, dpi=110, metadata={"Software": None})
    return image.getvalue()


def _markdown(table: list[list[str]]) -> str:
    heading, *body = (f"| {' | '.join(row)} |" for row in table)
    return "\n".join([heading, f"|{'---|' * len(table[0])}", *body])


def record(claim: Claim, panels: Sequence[Panel], effort: str, folder: Path) -> Finding:
    checks = [(panel.title, row.label, check) for panel in panels for row in panel.rows for check in row.checks]
    verdict = worst(check.verdict for *_, check in checks)
    held = sum(check.verdict is Verdict.CONSISTENT for *_, check in checks)
    tally = f"{held} of {len(checks)} checks passed ({effort})."
    deciding = (f"{title}, {label}: {c.test} [{c.seen}]" for title, label, c in checks if c.verdict is verdict)
    figure = f"figures/{claim.name}.png"
    section = [f"### {claim.title}", claim.statement, f"![{claim.title}]({figure})"]
    section += [*(_markdown(panel.table()) for panel in panels), f"**{verdict.capitalize()}**: {tally}"]
    finding = Finding(claim.name, verdict, f"{tally} {'; '.join(deciding)}", "\n\n".join(section))
    _write(folder / figure, _figure(panels))
    stored = json.dumps({"format_version": _FORMAT_VERSION, "finding": finding._asdict()}, indent=1)
    _write(folder / "findings" / f"{claim.name}.json", stored.encode())
    return finding


def _findings(folder: Path) -> list[Finding]:
    found = []
    for name in CLAIMS:
        if (path := folder / "findings" / f"{name}.json").exists():
            try:
                found.append(Finding(**json.loads(path.read_bytes())["finding"]))
            except (ValueError, KeyError, TypeError):
                warnings.warn(f"{path} is damaged and left out. Run {name} again to restore it.", stacklevel=1)
    return found


def _overview(findings: list[Finding]) -> str:
    def link(title: str) -> str:
        anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
        return f"[{title}](#{anchor})"

    rows = [[link(CLAIMS[each.claim].title), f"`{each.claim}`", each.verdict] for each in findings]
    return _markdown([["Claim", "Name", "Verdict"], *rows])


def collect(folder: Path) -> None:
    """Write verdicts.csv and results.md from all findings in the folder."""
    findings, table = _findings(folder), io.StringIO()
    csv.writer(table).writerows([Finding._fields[:3], *(finding[:3] for finding in findings)])
    _write(folder / "verdicts.csv", table.getvalue().encode())
    page = ["# The paper's claims", _overview(findings), *(finding.section for finding in findings)]
    _write(folder / "results.md", "\n\n".join(page).encode() + b"\n")


def update_page(page: Path, folder: Path) -> None:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->`, and copy the figures beside the page."""
    findings, text = _findings(folder), page.read_text(encoding="utf-8")
    if missing := [name for name in CLAIMS if name not in {finding.claim for finding in findings}]:
        raise ia.InputError(f"{page} needs every claim, but {folder} lacks {', '.join(missing)}.")
    for name, block in [("verdicts", _overview(findings)), *((each.claim, each.section) for each in findings)]:
        before, opening, rest = text.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition("<!-- end -->")
        if not closing:
            raise ia.InputError(f"{page} has no lines <!-- {name} --> and <!-- end -->.")
        text = f"{before}{opening}{block}\n{closing}{after}"
    shutil.copytree(folder / "figures", page.parent / "figures", dirs_exist_ok=True)
    _write(page, text.encode())
