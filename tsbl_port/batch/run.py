"""`run_batch`: the Python form of ``tsbl run``."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..io.formats.model import Limits
from ..io.formats.read import DEFAULT_LIMITS
from ..utils import checks, errors
from ..utils.atomic import check_replaceable, is_blank, remove_partial_files
from ..utils.diagnostics import Diagnostic, Severity
from ..utils.errors import UsageError, one_line, require
from ..utils.plotting import PNG_MARK, check_format, save_figure
from ..utils.progress import Progress
from ..utils.resources import all_cores, cores_for_a_solve
from ..utils.types import PathLike
from . import curves, means, preparation, startup, summary
from .cluster import SchedulerLost
from .job import Job, Jobs
from .lock import claiming
from .outcome import Outcome
from .plan import Task, is_one_file, plan
from .pool import leave_if_starting_worker, run_tasks
from .record import MEANS, MEANS_MARK, SUMMARY, has_mark, remove_if_marked
from .references import Reference
from .request import make_request
from .sweep import as_list, parse_method, subfolders

_SWEEP_PICTURE = "sweep.png"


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
    method: str | Iterable[str] = (),
    by: str | Iterable[str] = (),
    figure: PathLike | None = None,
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
        Solve again even if an up-to-date result exists.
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
        A value may be a MATLAB range: ``'100:100:300'`` or ``'logspace(-3,0,4)'``.
    truth : str, optional
        The variable with the true X, against which each result is scored. To take it from another
        file, relative to the input's folder, write ``'{stem}_truth.mat:Wgen'``.
    keep : str or iterable of str
        Variables of the input, each a number or text, to copy into the summary.
    toolbox : path, optional
        Your own copy of the MATLAB toolbox, whose defaults then apply, as with `Toolbox`.
    table : dict, optional
        The layout of each input that is a text table, as `load_mat` takes it.
    phi_table, noise_cov_table : dict, optional
        The same for `phi_file` and for `noise_cov_file`, to which `table` does not apply.
    method : str or iterable of str
        Functions to compare, each with its own options, as in ``['TMSBL noise=mild',
        'MFOCUSS lambda=@lam']``. `options` and `sweep` apply to all of them.
    by : str or iterable of str
        Variables of the input, each a number or text, that group the rows of ``means.csv``.
    figure : path, optional
        Draw the means into this PNG, PDF or SVG file, against the first name in `by`.

    Returns
    -------
    list of named tuples
        The rows of the summary, which unpack as ``input, status, rows_found, iterations, residual,
        seconds, message``. Each also has the attributes `func`, `method`, `noise_variance`,
        `converged`, `mse` and `support_failed`; the dicts `swept` and `kept`; `reached_max_iters`,
        a count of solves; and `replaced`, which says what differed in a result that it replaced.
        ``to_dict()`` returns all columns, as for a DataFrame.
        A file that fails gets the status 'failed', and raises nothing.
        If a table or a figure cannot be written, the rows are returned with a warning.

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
    methods = [parse_method(text) for text in as_list(method or ())]
    combinations = preparation.checked_combinations(
        func, options or {}, window, sweep or {}, methods, request_for
    )
    by = as_list(by or ())
    keep = [*as_list(keep or ()), *by]
    true_X = None if truth is None else Reference.parse(truth)
    preparation.check_paths(true_X, keep, combinations)
    by, keep = list(dict.fromkeys(by)), list(dict.fromkeys(keep))
    copies = [preparation.copy_of(toolbox, each.request.function.name) for each in combinations]
    threads = cores_for_a_solve() if jobs is None else checks.whole_number("jobs", jobs, 1)
    jobs = all_cores() if jobs is None else threads
    if figure is not None:
        check_format(figure)
    if plot or figure:
        require("matplotlib", "plot", "Plotting")

    files = (phi_file, noise_cov_file, channel_file)
    shared = {os.path.realpath(file) for file in files if file is not None}
    tasks, empty_inputs = plan(names, output, shared, subfolders(combinations, output), true_X)
    report = None if is_one_file(names, output) else os.path.join(output, SUMMARY)
    pictures = [os.fspath(figure)] if figure else []
    if plot and (sweep or methods):
        pictures.append(os.path.join(output, _SWEEP_PICTURE))
    combinations = preparation.with_shared_files(combinations, files)

    threads = threads if len(tasks) == 1 else 1
    work = [
        Job(combination, copy, true_X, keep, force, plot, threads)
        for combination, copy in zip(combinations, copies, strict=True)
    ]
    outcomes = [Outcome(name, "failed", message="no .mat file was found") for name in empty_inputs]
    unit = "results" if sweep or methods else "files"
    with Progress(len(tasks), unit, progress and report is not None) as bar:
        for outcome in outcomes:
            bar.say(f"{outcome.input}: {outcome.message}")
        if tasks:
            earlier_means = _contents(os.path.join(output, MEANS))
            with _writing_to(output, tasks, report):
                outcomes += _run(work, tasks, jobs, scheduler, bar)
                groups = means.grouped(outcomes, by)
                if report:
                    _summarise(report, outcomes, truth is not None, keep)
                    if groups and (sweep or truth or methods or by or figure):
                        _write_means(os.path.join(output, MEANS), groups)
                    _remove_outdated_picture(output, outcomes, earlier_means)
                for picture in pictures:
                    with _reporting_failure("the figure could not be written"):
                        save_figure(curves.draw(groups), picture)
    return outcomes


@contextlib.contextmanager
def _writing_to(output: str, tasks: list[Task], report: str | None) -> Iterator[None]:
    """Lock the output and remove its old tables. On exit, remove any partial files."""
    if report:
        os.makedirs(output, exist_ok=True)
    folders = {os.path.dirname(task.target) for task in tasks}
    with claiming(output, folders, is_one_file=report is None):
        if report:
            summary.withdraw(report)
            remove_if_marked(os.path.join(output, MEANS), MEANS_MARK)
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
        stale = " The existing file is from an earlier run." if is_stale else ""
        text = f"{summary.NOT_WRITTEN} ({one_line(error)}).{stale} The results are kept"
        errors.report(Diagnostic(Severity.ERROR, text))


@contextlib.contextmanager
def _reporting_failure(what: str, severity: Severity = Severity.ERROR) -> Iterator[None]:
    """Report an error instead of raising it, so that the caller still gets the outcomes."""
    try:
        yield
    except (OSError, ValueError) as error:
        errors.report(Diagnostic(severity, f"{what}: {one_line(error)}"))


def _write_means(path: str, groups: Sequence[means.Group]) -> None:
    """A file of the user's with this name only causes a warning."""
    severity = Severity.WARNING if os.path.lexists(path) else Severity.ERROR
    with _reporting_failure("the means could not be written", severity):
        check_replaceable(path, MEANS_MARK)
        rows = [group.row() for group in groups]
        summary.write_csv(path, list(rows[0]), rows)


def _contents(path: str) -> bytes | None:
    """Return the bytes of a table of means, or None if there is none."""
    return Path(path).read_bytes() if has_mark(path, MEANS_MARK) else None


def _remove_outdated_picture(
    output: str, outcomes: Sequence[Outcome], earlier_means: bytes | None
) -> None:
    """Remove an earlier run's sweep.png if this run solved anything or changed the means."""
    has_changed = earlier_means not in (None, _contents(os.path.join(output, MEANS)))
    if has_changed or any(outcome.status == "done" for outcome in outcomes):
        remove_if_marked(os.path.join(output, _SWEEP_PICTURE), PNG_MARK)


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
            startup.warm_up(job.request, is_complex=False)  # once, before the workers fork
    outcomes: dict[int, Outcome] = {}
    inputs_with: dict[tuple[str, str], set[str]] = {}  # by message; each failure stands alone
    lost = ""
    try:
        with contextlib.closing(run_tasks(Jobs(work), tasks, jobs, scheduler, crashed)) as finished:
            for position, outcome in finished:
                outcomes[position] = outcome
                news = (outcome.message, outcome.input if outcome.status == "failed" else "")
                if outcome.message and news not in inputs_with:
                    label = work[tasks[position].combination].combination.label
                    name = f"{outcome.input} ({label})" if label else outcome.input
                    bar.say(f"{name}: {outcome.message}")
                inputs_with.setdefault(news, set()).add(outcome.input)
                bar.advance()
    except SchedulerLost as error:
        lost = str(error)
        bar.say(lost)
    total = len({task.name for task in tasks})
    for (message, _), inputs in inputs_with.items():
        if message and len(inputs) > 1:
            bar.say(f"in {len(inputs)} of {total} files: {message}")
    return [outcomes.get(k) or failed(task, lost) for k, task in enumerate(tasks)]
