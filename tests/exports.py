"""Writes a known matrix as programs and instruments do, with text that invites a wrong guess."""

import io
import re
import warnings
from typing import NamedTuple

import numpy as np

TITLES = [
    "sensors x time",
    "Three successive times",
    "time",
    "index of refraction",
    "Raw counts",
    "t in seconds",
    "Run 4",
    "Subject 12, session 3",
    "12 sensors",
    "2024-03-01 10:32",
    "fs = 250 Hz",
    "channel data; no filter",
    "Mean of 40 trials",
    "sample A",
    "Exported by Recorder 2.1",
]
SETTINGS = [
    ["Model", "S1"],
    ["Record Length", "12"],
    ["Sample Interval", "0.004"],
    ["Time", "10:32:00"],
    ["Channels", "3"],
    ["Operator", ""],
]
NAMES = [
    "ch[{k}]",
    "ch {n}",
    "Channel ({k})",
    "sensor_{n}",
    "time_{n}",
    "t{k}",
    "sample {n}",
    "mic{n}",
    "V{n}",
    "E{n}",
    "id{n}",
    "{n} kHz",
]
AWKWARD = "t time index x y z id sample row no ch frame max min label status s mean name".split()
CLOCKS = ["time", "Time (s)", "t", "TIME", "timestamps", "Time [ms]", "sample", "index", "Zeit"]

CORNERS = tuple(AWKWARD)  # a line with such a label and a word reads as a header under settings


class Export(NamedTuple):
    title: str
    name: str  # of the file
    text: str
    matrix: np.ndarray


def pick(rng, items):
    return items[rng.integers(len(items))]


def names(rng, count):
    if count <= len(AWKWARD) and rng.random() < 0.35:
        return [str(name) for name in rng.permutation(AWKWARD)[:count]]
    pattern = pick(rng, NAMES)
    return [pattern.format(k=k, n=k + 1) for k in range(count)]


def clock(rng, count):
    """Its values: even, with jitter, or starting again as over epochs."""
    k = np.arange(count)
    kinds = [k, k + 1, 0.004 * k, 0.25 * k - 1, 1.7e9 + k + rng.random(count) / 2]
    kinds += [0.5 * (k % (count // 2))] * (count >= 6)
    return [f"{value:.15g}" for value in pick(rng, kinds)]


def cells(A):
    return [[f"{value:.10g}" for value in row] for row in A]


def joined(rows, separator):
    def quoted(cell):
        return f'"{cell}"' if separator in cell else cell

    return "".join(separator.join(map(quoted, row)) + "\n" for row in rows)


def by_numpy(rng, A):
    separator = pick(rng, " ,\t;")
    header = pick(rng, ["", pick(rng, TITLES), separator.join(names(rng, A.shape[1]))])
    if rng.random() < 0.3:
        header = f"{pick(rng, TITLES)}\n{header}"
    form = pick(rng, ["%.18e", "%.10g", "%12.4f"])
    if np.iscomplexobj(A):
        form = pick(rng, ["%.6e", ["%.6e %+.6ej"] * A.shape[1], ["%.4f%+.4fj"] * A.shape[1]])
    text = io.StringIO()
    np.savetxt(text, A, form, separator, header=header, comments=pick(rng, ["# ", "% ", ""]))
    return text.getvalue()


def by_pandas(rng, A):
    """As `DataFrame.to_csv` lays it out."""
    N, L = A.shape
    header = pick(rng, [names(rng, L), [f"{k}" for k in range(L)], [f"{k / 8}" for k in range(L)]])
    corner, index = pick(
        rng,
        [
            ("", [f"{k}" for k in range(N)]),
            ("", [f"{k}" for k in rng.permutation(3 * N)[:N]]),
            ("", [f"{k % 3}" for k in range(N)]),
            ("", names(rng, N)),
            ("channel", names(rng, N)),
            ("Unnamed: 0", [f"{k}" for k in rng.permutation(N)]),
            (pick(rng, CLOCKS), clock(rng, N)),
            ("date", [f"2024-03-01 10:{k // 60:02}:{k % 60:02}" for k in range(N)]),
        ],
    )
    rows = [[corner, *header], *([i, *row] for i, row in zip(index, cells(A), strict=True))]
    return joined(rows if rng.random() < 0.8 else [names(rng, L), *cells(A)], pick(rng, ",,\t;"))


def by_octave(rng, A):
    """``save -ascii``, `dlmwrite`, or `fprintf` under a title."""
    if rng.random() < 0.4:
        return "".join("".join(f" {value:.8e}" for value in row) + "\n" for row in A)
    title = pick(rng, ["", f"{pick(rng, TITLES)}\n", f"% {pick(rng, TITLES)}\n"])
    return title + joined(cells(A), pick(rng, ", \t"))


def by_r(rng, A):
    """`write.table` has no name for the column of row names, and `write.csv` an empty one."""
    quote = pick(rng, ['"', '"', ""])
    separator = pick(rng, " \t,")

    def words(count):
        return [f"{quote}{name.replace(' ', '.')}{quote}" for name in names(rng, count)]

    index = pick(rng, [[f"{quote}{k + 1}{quote}" for k in range(len(A))], words(len(A))])
    header = [quote * 2] * (separator == ",") + words(A.shape[1])
    rows = [header, *([i, *row] for i, row in zip(index, cells(A), strict=True))]
    return "".join(separator.join(row) + "\n" for row in rows)


def by_spreadsheet(rng, A):
    """Every line is padded to the sheet's width."""
    separator = pick(rng, ",;\t")
    rows = cells(A)
    if separator == ";":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    header = names(rng, A.shape[1])
    if rng.random() < 0.4:
        rows = [[label, *row] for label, row in zip(names(rng, len(A)), rows, strict=True)]
        header = [pick(rng, ["", "name", "Sensor"]), *header]
    above = [[pick(rng, TITLES)], []][: rng.integers(3)] + [header][: rng.integers(2)]
    margin = [""] * (rng.random() < 0.15)
    width = len(rows[0]) + (rng.random() < 0.15)
    return joined([margin + row + [""] * (width - len(row)) for row in above + rows], separator)


def by_instrument(rng, A):
    """Settings, a header, perhaps units, and one clock or a clock for each channel."""
    N, L = A.shape
    above = [SETTINGS[k] for k in rng.permutation(len(SETTINGS))[: rng.integers(5)]]
    above += [["Attenuation", *["10"] * L]] * (rng.random() < 0.4) + [[]] * (rng.random() < 0.3)
    times = clock(rng, N)
    name = pick(rng, CLOCKS)
    channels = names(rng, L)
    rows = [[name, *channels], ["s", *["uV"] * L]][: rng.integers(1, 3)]
    rows += [[time, *row] for time, row in zip(times, cells(A), strict=True)]
    if rng.random() < 0.25:
        rows = [[cell for value in row[1:] for cell in (row[0], value)] for row in rows]
    elif rng.random() < 0.25:
        marks = ["Marker", *[""] * (len(rows) - N - 1)]
        marks += [pick(rng, ["", "", "S 12", "7"]) for _ in range(N)]
        rows = [[*row, mark] for row, mark in zip(rows, marks, strict=True)]
    return joined(above + rows, pick(rng, ",,\t;"))


WRITERS = [by_numpy, by_pandas, by_octave, by_r, by_spreadsheet, by_instrument]


def export(seed, rows=None):
    rng = np.random.default_rng(seed)
    write = pick(rng, WRITERS)
    shape = (rows or pick(rng, [3, 4, 6, 8, 12, 12, 25, 64]), pick(rng, [1, 2, 3, 3, 4, 5, 8, 20]))
    kind = pick(rng, ["fractions", "fractions", "counts", "unsigned counts", "drifts", "complex"])
    A = rng.normal(size=shape).round(4)
    if kind.endswith("counts"):
        A = (1000 * A).round() + 5000 * kind.startswith("unsigned") + 0.0
    elif kind == "drifts":
        A = A.cumsum(axis=0).round(4)
    elif kind == "complex" and write is by_numpy:
        A = A + 1j * rng.normal(size=shape).round(4)
    text = write(rng, A).replace("\n", pick(rng, ["\n", "\r\n"]))
    name = "t.csv" if write in (by_pandas, by_spreadsheet) else pick(rng, ["t.txt", "t.csv"])
    return Export(f"{write.__name__}, {kind}, {shape[0]}x{shape[1]}", name, text, A)


# What takes the place of a line's last number.
DAMAGES = {"error": "#N/A", "word": "oops", "gap": "", "broken number": "1.2.3", "message": None}


def damaged(seed, kind, rows=None):
    """An export with one row spoilt. Its title ends in 'inside' unless that is near either end."""
    drawn = export(seed, rows)
    N, L = drawn.matrix.shape
    lines = drawn.text.splitlines()
    row = np.random.default_rng(seed).integers(N)
    line = lines[row - N]
    if "Marker" in drawn.text or np.iscomplexobj(drawn.matrix) or (kind == "gap" and L == 1):
        return None
    if (row == 0 and kind == "message") or (L == 1 and kind == "word" and row == 0):
        return None  # nothing shows that this is no title or header
    if kind == "message":
        lines[row - N] = "ERROR: buffer overflow"
    else:
        number = r"-?[\d.,]+" if ";" in line else r"-?[\d.]+(e[-+]\d+)?"
        lines[row - N] = re.sub(rf"{number}(?=[\s,;]*$)", DAMAGES[kind], line)
    may_be_header = (
        L == 1 and kind == "word" and line.strip('",;\t').split('"')[0].startswith(CORNERS)
    )
    where = "inside" if 1 < row < N - 1 and not may_be_header else "at an end"
    return drawn._replace(title=f"{drawn.title}, {where}", text="\n".join(lines) + "\n")


def outcome(load_mat, folder, drawn):
    """How it is read. 'warned' is a wrong result with a warning, and 'wrong' one without."""
    (folder / drawn.name).write_bytes(drawn.text.encode())
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            A = load_mat(folder / drawn.name)["t"]
        except ValueError:
            return "refused"
    if A.shape == drawn.matrix.shape and np.allclose(A, drawn.matrix, rtol=1e-6, atol=1e-9):
        return "right, with a warning" if seen else "right"
    return "warned" if seen else "wrong"
