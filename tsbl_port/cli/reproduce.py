"""Run the experiments of the paper's figures 1 to 8.

Each figure gives a CSV table and a PNG. Finished trials are kept in DIR, so the same command
resumes, and one with more --trials builds on them.

example:
  tsbl reproduce 7 8 --trials 50 -o figures/
"""

import argparse
import contextlib
from pathlib import Path

from ..utils.errors import require
from ..utils.progress import printable
from .arguments import add_worker_flags, path, positive


def _figure(text: str) -> int:
    if text not in tuple("12345678"):
        raise argparse.ArgumentTypeError(f"there is no figure {text!r}; choose from 1 to 8")
    return int(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("figures", nargs="*", type=_figure, metavar="FIGURE", help="default: all")
    parser.add_argument(
        "-o", "--output", required=True, type=path, metavar="DIR", help="where to write"
    )
    parser.add_argument(
        "--trials",
        type=positive,
        metavar="N",
        help="trials a point (default: the paper's 1000, and 2000 in figure 6)",
    )
    add_worker_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    require("matplotlib", "plot", "Drawing the figures")
    from ..paper import output
    from ..paper.figures import FIGURES
    from ..paper.runner import Runner, Store
    from ..utils.resources import all_cores

    folder = Path(arguments.output)
    jobs = arguments.jobs or all_cores()
    trials = {
        n: arguments.trials or FIGURES[n].trials for n in sorted(arguments.figures or FIGURES)
    }
    for number in trials:
        output.check_free(folder, number)
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.closing(Store(folder)) as store:
        runner = Runner(store, jobs, arguments.scheduler)
        cores = 1 if arguments.scheduler else min(jobs, all_cores())
        seconds = sum(runner.seconds_left(*pair) for pair in trials.items()) / cores
        span = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
        print(f"Estimated time: about {span} on {cores} of this machine's cores", flush=True)
        for number, count in trials.items():
            paths = output.write(folder, number, runner.run(number, count))
            print(printable(f"Figure {number}: {paths[0]}, {paths[1]}"), flush=True)
    return 0
