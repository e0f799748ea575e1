"""A validation run as one self-contained HTML page."""

import html
import math
import platform
from collections.abc import Sequence

import numpy as np

from .. import __version__
from ..utils.progress import printable
from ..utils.types import Array
from .replay import Replay, columns, has_passed, study_line, total_line
from .rewrite import RewriteCheck
from .verdict import IDENTICAL, SAME_SOLUTION_MEANS

MARK = '<meta name="generator" content="tsbl_port">'

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #dde2e8 }
td:not(:first-child), th { white-space: nowrap }
.pass { color: #17663a } .fail { color: #b3261e; font-weight: 600 }
.total { font-size: 1.2rem; font-weight: 600 } .note { color: #566070 }
pre { white-space: pre-wrap; font-size: 13px }
code { font-size: 12px; color: #566070 }
svg { width: 100%; font-size: 12px } svg text { fill: #566070 }
.axis { stroke: #98a2b0 } .theirs { stroke: #d97706; fill: none; stroke-width: 1.5 }
.ours { fill: #1d5fbf } .gap { stroke: #b3261e; stroke-width: 2 }
"""
_LEFT = 70
_WIDTH = 810
_MOST_POINTS = 800


def _text(value: str) -> str:
    return html.escape(printable(value))


def render(replays: Sequence[Replay], rewrite: RewriteCheck | None = None) -> bytes:
    """Return the page: the totals, a plot for each mismatch, and the table of all cases."""
    state = "pass" if all(replay.passed for replay in replays) else "fail"
    numbered = sorted(enumerate(replays), key=lambda r: (r[1].passed, r[1].verdict == IDENTICAL))
    mismatches = "".join(_section(*pair) for pair in numbered if pair[1].verdict != IDENTICAL)
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">{MARK}
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>tsbl_port validation</title><style>{_STYLE}</style></head><body>
<h1>tsbl_port against the original toolbox</h1>
{"" if rewrite is None else _study(replays, rewrite)}
<p class="total {state}">{total_line(replays)}</p>
<p class="note">tsbl_port {__version__}, Python {platform.python_version()},
{_text(platform.system())} {_text(platform.machine())}.<br>
identical: indices and iteration count are equal, and every other output is within 1e-8 of its
largest magnitude.<br>{SAME_SOLUTION_MEANS}</p>
{"<h2>Mismatches</h2>" if mismatches else ""}{mismatches}
<h2>All cases</h2>
<table><tr><th>Case</th><th>Verdict</th><th>Largest difference</th>
<th>Iterations: port / original</th><th>Cause</th></tr>
{"".join(_row(*pair) for pair in numbered)}</table></body></html>
""".encode()


def _study(replays: Sequence[Replay], rewrite: RewriteCheck) -> str:
    state = "pass" if has_passed(replays, rewrite) else "fail"
    lines = "\n".join(map(_text, str(rewrite).split("\n")))
    return (
        f'<p class="total {state}">{study_line(replays, rewrite)}</p>'
        f"<h2>The rewrite</h2><pre>{lines}</pre><h2>The port</h2>"
    )


def _row(number: int, replay: Replay) -> str:
    name = _text(replay.case)
    if replay.verdict != IDENTICAL:
        name = f'<a href="#case{number}">{name}</a>'
    verdict, difference, counts = columns(replay)
    return (
        f"<tr><td>{name}<br><code>{_text(replay.call)}</code></td>"
        f'<td class="{"pass" if replay.passed else "fail"}">{verdict}</td>'
        f"<td>{difference}</td><td>{counts}</td><td>{replay.cause or ''}</td></tr>\n"
    )


def _section(number: int, replay: Replay) -> str:
    allowed = ", accepted" if replay.passed else f", where {replay.expect} is expected"
    evidence = _text(replay.evidence[:1].upper() + replay.evidence[1:])
    cause = f"<b>Cause: {replay.cause}.</b> {evidence}<br>" if replay.cause else ""
    source = f"Recorded with {_text(replay.recorded_with)}" if replay.recorded_with else ""
    return (
        f'<h3 id="case{number}">{_text(replay.case)}</h3>'
        f"<p><code>{_text(replay.call)}</code><br>"
        f'<span class="{"pass" if replay.passed else "fail"}">{replay.verdict}{allowed}</span>; '
        f'{_text(replay.message)}<br>{cause}<span class="note">{source}</span></p>'
        f"{'' if replay.profile is None else _plot(replay.profile)}\n"
    )


def _plot(profile: Array) -> str:
    """Draw the row norms of both solutions, and under them those of their difference."""
    M = profile.shape[1]
    rows_per_point = math.ceil(M / _MOST_POINTS)  # a long X shows the largest of each run
    starts = np.arange(0, M, rows_per_point)
    ours, theirs, gap = np.maximum.reduceat(profile, starts, axis=1)
    x = _LEFT + _WIDTH * (starts + 0.5) / M
    top = max(ours.max(), theirs.max())
    widest = gap.max()

    def marks(shape: str, values: Array, base: int, height: int, full: float) -> str:
        return "".join(
            shape.format(x=at, y=base - height * value / full, base=base)
            for at, value in zip(x, values, strict=True)
            if value > 0
        )

    circle = '<circle cx="{x:.1f}" cy="{y:.1f}" '
    return (
        '<svg viewBox="0 0 900 310" role="img" aria-label="Row norms of both solutions">'
        '<circle class="theirs" cx="300" cy="12" r="5"/><text x="310" y="16">original</text>'
        '<circle class="ours" cx="385" cy="12" r="2.5"/><text x="395" y="16">port</text>'
        + _axes("Row norms of X", 170, 135, top)
        + marks(circle + 'class="theirs" r="5"/>', theirs, 170, 135, top)
        + marks(circle + 'class="ours" r="2.5"/>', ours, 170, 135, top)
        + _axes("Row norms of the difference", 285, 65, widest)
        + marks('<path class="gap" d="M{x:.1f} {base}V{y:.1f}"/>', gap, 285, 65, widest)
        + f'<text x="{_LEFT}" y="302">row 1</text>'
        f'<text x="{_LEFT + _WIDTH}" y="302" text-anchor="end">row {M}</text></svg>'
    )


def _axes(title: str, base: int, height: int, full: float) -> str:
    top = base - height
    return (
        f'<path class="axis" fill="none" d="M{_LEFT} {top}V{base}h{_WIDTH}"/>'
        f'<text x="{_LEFT}" y="{top - 19}">{title}</text>'
        f'<text x="{_LEFT - 8}" y="{top + 4}" text-anchor="end">{full:.2g}</text>'
        f'<text x="{_LEFT - 8}" y="{base + 4}" text-anchor="end">0</text>'
    )
