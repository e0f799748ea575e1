import doctest
import inspect
import re
import shutil
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT, python

import tsbl_port
from tsbl_port.toolbox.signatures import SIGNATURES

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FUNCTIONS = [name for name in tsbl_port.__all__ if inspect.isfunction(getattr(tsbl_port, name))]


def test_import_is_light_and_solving_loads_no_extra():
    code = """
import sys, tsbl_port
print("numpy" in sys.modules)
tsbl_port.TMSBL, tsbl_port.recover, tsbl_port.run_batch, tsbl_port.load_mat
print(sorted({"pandas", "h5py", "matplotlib", "distributed", "tqdm"} & set(sys.modules)))
"""
    assert python(code) == "False\n[]\n"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstring_names_each_parameter_and_its_example_runs(name, here):
    function = getattr(tsbl_port, name)
    entries = " ".join(re.findall(r"(?m)^[\w*][\w*, ]*(?= :|$)", inspect.getdoc(function)))
    assert set(inspect.signature(function).parameters) <= set(re.findall(r"\w+", entries))
    example = doctest.DocTestParser().get_doctest(function.__doc__, {name: function}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_solver_explains_each_option_and_output_itself(name):
    text = inspect.getdoc(getattr(tsbl_port, name))
    explained = {
        word.rstrip("_").lower() for word in re.findall(r"(?m)^ *(\w+) : .*\n {4,}\w", text)
    }
    words = (*SIGNATURES[name].options, *SIGNATURES[name].result._fields)
    assert {word.lower() for word in words} <= explained
    assert all(f"{part}\n---" in text for part in ("Notes", "See Also", "References"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_run_and_links_lead_somewhere(page, here, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    text, names = page.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.slow
def test_wheel_holds_every_file_and_validates_outside_the_checkout(here):
    ignore = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "docs", "tests")
    shutil.copytree(ROOT, "source", ignore=ignore)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", "source"]
    subprocess.run(build, check=True, capture_output=True)
    shutil.unpack_archive(next(here.glob("*.whl")), "site", "zip")

    def listing(folder):
        return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}

    installed = here / "site/tsbl_port"
    assert listing(here / "source/tsbl_port") < listing(installed)
    assert listing(here / "source/matlab_ref") == listing(installed / "matlab_ref")
    code = "import tsbl_port.cli as c; print(c.__file__, c.main(['validate']))"
    assert python(code, here / "site").split()[-2:] == [str(installed / "cli/__init__.py"), "0"]
