"""`run_batch`: the Python form of ``tsbl run``."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..dispatch.solve import solve_one
from ..io.formats.model import Limits
from ..io.formats.read import DEFAULT_LIMITS
from ..io.inputs.problem import is_variable
from ..utils import checks, errors
from ..utils.atomic import check_replaceable, is_blank, remove_partial_files
from ..utils.diagnostics import Diagnostic, Severity
from ..utils.errors import UsageError, collecting_warnings, one_line, require
from ..utils.plotting import PNG_MARK, save_figure
from ..utils.progress import Progress
from ..utils.resources import all_cores, cores_for_a_solve, one_blas_thread
from ..utils.types import PathLike
from . import means, preparation, summary
from .cluster import SchedulerLost
from .job import Job, Jobs
from .lock import claiming
from .outcome import Outcome
from .plan import Task, is_one_file, plan, refuse_clashes
from .pool import leave_if_starting_worker, run_tasks
from .record import SUMMARY
from .request import Request, make_request
from .sweep import as_list


def run_batch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    func: str = "TMSBL",
    options: Mapping[str, Any] | None = None,
    phi: str | None = None,
    y: str | None = None,
    phi_file: PathLike | None = None,
    axes: str | Iterable[str] | None = None,
    reference: str | None = None,
    noise_cov_file: PathLike | None = None,
    window: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    plot: bool = False,
    progress: bool = False,
    channel_file: PathLike | None = None,
    max_bytes: float = DEFAULT_LIMITS.max_bytes,
    max_depth: int = DEFAULT_LIMITS.max_depth,
    sweep: Mapping[str, Any] | None = None,
    truth: str | None = None,
    keep: str | Iterable[str] = (),
    toolbox: PathLike | None = None,
    table: Mapping[str, Any] | None = None,
    phi_table: Mapping[str, Any] | None = None,
    noise_cov_table: Mapping[str, Any] | None = None,
) -> list[Outcome]:
    """Solve the problem in each input file and save the results. Calling it again resumes.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files, folders (searched recursively for ``.mat``) and globs.
    output : path
        A folder, which also gets ``summary.csv``; or a ``.mat`` file, for one input.
    func : str
        TMSBL, TSBL, MSBL, MFOCUSS, tMFOCUSS, recover or locate.
    options : mapping, optional
        The function's options. A value ``'@B0'`` stands for the file's variable B0.
    phi, y : str, optional
        Variable names or paths such as ``d.Phi``. By default they are looked for.
    phi_file : path, optional
        A file with one dictionary for all inputs.
    axes : str or iterable of str, optional
        The order of Y's axes, such as ``'trials,channels,samples'``.
    reference : {'average', 'none'}, optional
        Whether to take the mean over the channels out of Phi and Y. By default that is done for
        channels that are known to be EEG, and not for a plain workspace.
    noise_cov_file : path, optional
        A file with one noise covariance for all inputs, for recover and locate.
    window : int, optional
        Solve this many columns of Y at a time.
    jobs : int, optional
        The number of cores to use; by default all.
    scheduler : str, optional
        The address of a Dask scheduler whose workers see the same files.
    force : bool
        Redo results that are current.
    plot : bool
        Save a PNG beside each result, and for a sweep ``sweep.png``.
    progress : bool
        Show progress, failures and warnings on standard error.
    channel_file : path, optional
        Brainstorm's channel file, with the channels' names, types and projectors. By default it is
        the one beside the recording.
    max_bytes : float
        Refuse a variable that would take more memory than this; by default 16 GiB.
    max_depth : int
        Refuse a variable that nests more deeply than this.
    sweep : mapping, optional
        Several values for each of some options, as in ``{'noise': ['small', 'mild']}``. Every
        combination is solved, into a subfolder of its name. `func` and `window` may be swept too.
    truth : str, optional
        The variable with the true X, against which each result is scored.
    keep : str or iterable of str
        Variables of the input, each a number or text, to copy into the summary.
    toolbox : path, optional
        Your own copy of the MATLAB toolbox, whose defaults then apply, as with `Toolbox`.
    table : dict, optional
        The layout of each input that is a text table, as `load_mat` takes it.
    phi_table, noise_cov_table : dict, optional
        The same for `phi_file` and for `noise_cov_file`, to which `table` does not apply.

    Returns
    -------
    list of named tuples
        The rows of the summary, which unpack as ``input, status, rows_found, iterations, residual,
        seconds, message``. Each also has the attributes `func`, `noise_variance`, `converged`,
        `mse` and `support_failed`; the dicts `swept` and `kept`; `reached_max_iters`, a count of
        solves; and `replaced`, which says what differed in a result that it replaced.
        A file that fails gets the status 'failed', and raises nothing.
        If ``summary.csv`` cannot be written, they come with a warning.

    Raises
    ------
    BlockingIOError
        If another run is writing to the same output.

    Examples
    --------
    >>> from tsbl_port import load_mat, make_problem, run_batch, save_mat
    >>> problem = make_problem(K=5, snr=30)
    >>> save_mat("subject1.mat", {"Phi": problem.Phi, "Y": problem.Y})
    >>> (outcome,) = run_batch("subject*.mat", "results", options={"noise": "small"})
    >>> outcome.status, load_mat("results/subject1.mat")["X"].shape
    ('done', (125, 4))
    """
    leave_if_starting_worker()
    given = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    names = [os.fspath(name) for name in given]
    output = os.fspath(output)
    if not names or not output:
        raise UsageError("inputs and output must not be empty")
    limits = Limits(max_bytes, max_depth).checked()
    request_for = partial(
        make_request,
        limits=limits,
        phi=phi,
        y=y,
        axes=axes,
        reference=reference,
        noise_cov_file=noise_cov_file,
        tables={"table": table, "phi_table": phi_table, "noise_cov_table": noise_cov_table},
    )
    combinations = preparation.checked_combinations(
        func, options or {}, window, sweep or {}, request_for
    )
    keep = list(dict.fromkeys(as_list(keep or ())))
    preparation.check_paths(truth, keep, combinations)
    copies = [preparation.copy_of(toolbox, each.request.function.name) for each in combinations]
    threads = cores_for_a_solve() if jobs is None else checks.whole_number("jobs", jobs, 1)
    jobs = all_cores() if jobs is None else threads
    if plot:
        require("matplotlib", "plot", "Plotting")

    files = (phi_file, noise_cov_file, channel_file)
    shared = {os.path.realpath(file) for file in files if file is not None}
    subfolders = [combination.folder for combination in combinations]
    tasks, empty_inputs, report = _tasks_and_report(names, output, shared, subfolders)
    picture = os.path.join(output, means.PICTURE) if plot and sweep else None
    if picture:
        check_replaceable(picture, PNG_MARK)
    combinations = preparation.with_shared_files(combinations, files)

    threads = threads if len(tasks) == 1 else 1
    work = [
        Job(combination, copy, truth, keep, force, plot, threads)
        for combination, copy in zip(combinations, copies, strict=True)
    ]
    outcomes = [Outcome(name, "failed", message="no .mat file was found") for name in empty_inputs]
    unit = "results" if sweep else "files"
    with Progress(len(tasks), unit, progress and report is not None) as bar:
        for outcome in outcomes:
            bar.say(f"{outcome.input}: {outcome.message}")
        if tasks:
            with _writing_to(output, tasks, report):
                outcomes += _run(work, tasks, jobs, scheduler, bar)
                if report:
                    _summarise(report, outcomes, truth is not None, keep)
                if picture and (figure := means.draw(outcomes)):
                    save_figure(figure, picture)
    return outcomes


def _tasks_and_report(
    names: list[str], output: str, shared: set[str], subfolders: list[str]
) -> tuple[list[Task], list[str], str | None]:
    """The tasks, the inputs in which nothing was found, and the summary's path, if it gets one."""
    if is_one_file(names, output):
        if any(subfolders):
            raise UsageError(f"{output} names one file, but a sweep has many. Give a folder")
        task = Task(names[0], os.path.realpath(names[0]), os.path.realpath(output), is_named=True)
        refuse_clashes([task], {task.source, *shared})
        return [task], [], None
    if os.path.lexists(output) and not os.path.isdir(output):
        raise UsageError(f"{output} is a file. Give a folder, or a name that ends in .mat")
    tasks, empty_inputs = plan(names, output, shared, subfolders)
    return tasks, empty_inputs, os.path.join(output, SUMMARY)


@contextlib.contextmanager
def _writing_to(output: str, tasks: list[Task], report: str | None) -> Iterator[None]:
    """Lock the output, withdraw an earlier summary, and in the end clear partial files away."""
    if report:
        os.makedirs(output, exist_ok=True)
    folders = {os.path.dirname(task.target) for task in tasks}
    with claiming(output, folders, is_one_file=report is None):
        if report:
            summary.withdraw(report)
        try:
            yield
        finally:
            for folder in folders:
                remove_partial_files(folder, None if report else tasks[0].target)


def _summarise(report: str, outcomes: list[Outcome], has_truth: bool, keep: list[str]) -> None:
    try:
        summary.write(report, outcomes, has_truth, keep)
    except OSError as error:
        is_stale = os.path.isfile(report) and not is_blank(report)
        stale = " The one there is of an earlier run." if is_stale else ""
        text = f"the summary could not be written ({one_line(error)}).{stale} The results are kept"
        errors.report(Diagnostic(Severity.ERROR, text))


def _run(
    work: Sequence[Job], tasks: list[Task], jobs: int, scheduler: str | None, bar: Progress
) -> list[Outcome]:
    def failed(task: Task, message: str) -> Outcome:
        return work[task.combination].outcome(task, "failed", message=message)

    def crashed(task: Task) -> Outcome:
        cause = "its worker process died, perhaps for lack of memory. Try it with fewer jobs"
        return failed(task, cause)

    if scheduler is None and min(jobs, len(tasks)) > 1:
        for job in work:
            _load_kernels(job.request)
    outcomes: dict[int, Outcome] = {}
    said = set()
    lost = ""
    try:
        with contextlib.closing(run_tasks(Jobs(work), tasks, jobs, scheduler, crashed)) as finished:
            for position, outcome in finished:
                outcomes[position] = outcome
                news = (outcome.message, outcome.input if outcome.status == "failed" else None)
                if outcome.message and news not in said:
                    said.add(news)
                    label = work[tasks[position].combination].combination.label
                    name = f"{outcome.input} ({label})" if label else outcome.input
                    bar.say(f"{name}: {outcome.message}")
                bar.advance()
    except SchedulerLost as error:
        lost = str(error)
        bar.say(lost)
    return [outcomes.get(k) or failed(task, lost) for k, task in enumerate(tasks)]


def _load_kernels(request: Request) -> None:
    """Compile or load the solver once, before the workers fork."""
    scalars = {
        name: value
        for name, value in request.reader.options.items()
        if name in ("lambda", "learn_lambda", "method") and not is_variable(value)
    }
    with contextlib.suppress(ValueError, TypeError), collecting_warnings(), one_blas_thread:
        solve_one(request.function, np.eye(2, 3), np.ones((2, 2)), scalars)
