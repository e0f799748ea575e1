"""MkDocs hooks: the pages that are made from the code, or that live outside docs/."""

import argparse
import ast
import contextlib
import html
import io
import os
import re
import runpy
import tempfile
from pathlib import Path, PurePosixPath
from unittest import mock

import matplotlib.pyplot as plt
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import tsbl_port
from tsbl_port.cli import build_parser

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
BORROWED = {
    "index.md": "README.md",
    "changes.md": "CHANGELOG.md",
    "contributing.md": "CONTRIBUTING.md",
    "cases.md": "matlab_ref/README.md",
}
# Where a file of the repository is in the manual.
PLACES = {source: page for page, source in BORROWED.items()} | {
    f"examples/{path.name}": f"examples.md#{path.stem}" for path in (ROOT / "examples").iterdir()
}
API_BY_JOB = {
    "The toolbox's functions": "TMSBL TSBL MSBL MFOCUSS tMFOCUSS perfSupp",
    "Moving a study to Python": "MatlabRandom compare_workspace",
    "Files and folders": "run_batch load_mat save_mat load_problem LoadedProblem",
    "Checking side by side": "Toolbox load_cases",
    "Test problems and scores": "make_problem Problem mse support_failed",
    "The package's own methods": "recover Recovery locate locate_dipoles Sources",
    "Errors and warnings": "TsblWarning MatFileError",
}


def api_page() -> str:
    listed = [name for names in API_BY_JOB.values() for name in names.split()]
    if unlisted := set(tsbl_port.__all__).symmetric_difference(listed):
        raise ValueError(f"API_BY_JOB and tsbl_port.__all__ differ in {sorted(unlisted)}")
    parts = ["# Python reference", "Import each of these from `tsbl_port`. All others are private."]
    for job, names in API_BY_JOB.items():
        parts.append(f"## {job}")
        parts += [f"::: {getattr(tsbl_port, name).__module__}.{name}" for name in names.split()]
    return "\n\n".join(parts)


def commands_page() -> str:
    with mock.patch.dict(os.environ, COLUMNS="90", NO_COLOR="1"):
        parser = build_parser()
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        sections = [
            f"## {each.prog}\n\n```text\n{each.format_help()}```"
            for each in (parser, *commands.choices.values())
        ]
    return "\n\n".join(["# Command reference", *sections])


def examples_page() -> str:
    sections = ["# Examples", "Each script makes its own data, and needs the `plot` extra."]
    for path in EXAMPLES:
        source = path.read_text(encoding="utf-8")
        title = (ast.get_docstring(ast.parse(source)) or "").splitlines()[0]
        sections.append(f"## {path.stem}\n\n{title}\n\n![{title}](figures/{path.stem}.png)")
        sections.append(f"```python\n{source}```")
        if (original := path.with_suffix(".m")).exists():
            sections.append(f"```matlab\n{original.read_text(encoding='utf-8')}```")
    return "\n\n".join(sections)


def figure_of(example: Path) -> bytes:
    """Run it in a temporary folder, and return the PNG that it saved, or else its figure."""
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with mock.patch.object(plt, "show"), mock.patch("sys.stdout", io.StringIO()):
            runpy.run_path(str(example), run_name="__main__")
        if not plt.get_fignums():
            (saved,) = Path(folder).glob("*.png")
            return saved.read_bytes()
    picture = io.BytesIO()
    plt.savefig(picture, format="png", dpi=110)
    plt.close("all")
    return picture.getvalue()


def on_files(files: Files, config: MkDocsConfig) -> Files:
    made: dict[str, str | bytes] = {
        "api.md": api_page(),
        "commands.md": commands_page(),
        "examples.md": examples_page(),
    }
    made |= {page: (ROOT / source).read_text(encoding="utf-8") for page, source in BORROWED.items()}
    made |= {f"figures/{path.stem}.png": figure_of(path) for path in EXAMPLES}
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Links and equations are written for the repository, so adapt them to the manual."""
    markdown = re.sub(r"(?ms)^```math\n(.*?)\n```$", r"$$\n\1\n$$", markdown)
    name = page.file.src_uri
    folder = PurePosixPath(BORROWED.get(name, f"docs/{name}")).parent

    def moved(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(folder / link[1])).as_posix()
        return "](" + PLACES.get(target, target.removeprefix("docs/"))

    return re.sub(r"\]\((?!http)([^)#]+)", moved, markdown)


def on_page_content(content: str, **_: object) -> str:
    """Set the equations as MathML, which a browser draws with no script and no network."""

    def as_mathml(found: re.Match[str]) -> str:
        tag, latex = found.groups()
        mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
        mathml = re.sub("<m[io]>&#x0007E;</m[io]>", "<mo>&#x0223C;</mo>", mathml)  # "\sim"
        mathml = mathml.replace("<mi>log</mi>", '<mo lspace="0.15em" rspace="0.15em">log</mo>')
        mathml = mathml.replace("<mo>&#x0007C;</mo>", '<mo lspace="0" rspace="0">&#x0007C;</mo>')
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    return re.sub(
        r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', as_mathml, content
    )
