"""MkDocs hooks: the pages that are made from the code, or that live outside docs/."""

import argparse
import ast
import io
import os
import re
import runpy
from pathlib import Path, PurePosixPath
from unittest import mock

import matplotlib.pyplot as plt
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import tsbl_port
from tsbl_port.cli import build_parser
from tsbl_port.matlab.tables import OUTPUT_NAMES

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


def api_page() -> str:
    entries = []
    for name in sorted(tsbl_port.__all__, key=lambda name: name not in OUTPUT_NAMES):
        entries.append(f"::: {getattr(tsbl_port, name).__module__}.{name}")
    introduction = "Import each of these from `tsbl_port`. All other names are private."
    return "\n\n".join(["# Python reference", introduction, *entries])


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
    """Run it, and return its figure as a PNG."""
    plt.switch_backend("agg")
    with mock.patch.object(plt, "show"), mock.patch("sys.stdout", io.StringIO()):
        runpy.run_path(str(example), run_name="__main__")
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
    """Links are written for the repository, so point them at their places in the manual."""
    name = page.file.src_uri
    folder = PurePosixPath(BORROWED.get(name, f"docs/{name}")).parent

    def moved(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(folder / link[1])).as_posix()
        return "](" + PLACES.get(target, target.removeprefix("docs/"))

    return re.sub(r"\]\((?!http)([^)#]+)", moved, markdown)
