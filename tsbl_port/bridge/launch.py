"""Starts a user's file as MATLAB would, from the current folder, and without touching it."""

import contextlib
import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..utils.diagnostics import Setting
from ..utils.errors import UsageError
from . import engine as engines
from . import random_numbers
from .final_variables import check_target, gather
from .find_engine import MATLAB, OCTAVE, Engine, find_engine
from .m_file import LIVE_SCRIPT, P_CODE, outline_of, read_source

# A first call locks it, so that "clear all" leaves it defined.
_LOCKING = "\nif ~mislocked(), mlock(); return; end;"
_ARGV = """function words = argv()
words = cell(str2double(getenv('TSBL_ARGUMENTS')), 1);
for k = 1:numel(words)
    words{k} = getenv(sprintf('TSBL_ARGUMENT_%d', k));
end
end
"""
_ONLY_FOR_MATLAB = {LIVE_SCRIPT: "a live script", P_CODE: "P-code"}
_BY_PRECEDENCE = (LIVE_SCRIPT, P_CODE, ".m")  # among the files of one name in one folder
_IS_FUNCTION = """function answer = tsbl_is_function(name)
try
    nargin(name);
    answer = true;
catch
    answer = false;
end
end
"""


def _engine_for(file: Path, given: str | None) -> Engine:
    """Return the engine that was asked for, or by default one that can run the file."""
    kind = _ONLY_FOR_MATLAB.get(file.suffix.lower())
    if kind and given is None:
        with contextlib.suppress(FileNotFoundError):
            return find_engine(MATLAB)
    engine = find_engine(given)
    if kind and engine.kind == OCTAVE:
        remedy = "save it as a .m file" if kind == "a live script" else "run its .m file"
        raise UsageError(
            f"Octave cannot run {kind}, and {file.name} is that. Run it in MATLAB, with "
            f"{Setting('engine', MATLAB)}, or {remedy}"
        )
    return engine


class Script:
    """A script, or a function file that is to be called with the arguments as text.

    With `matlab_random`, Octave gives it MATLAB's random numbers. `workspace` is the file that gets
    its final variables.
    """

    def __init__(
        self,
        file: str,
        engine: str | None,
        arguments: Sequence[str] = (),
        matlab_random: bool = False,
        workspace: str | None = None,
    ) -> None:
        self.path = Path(os.path.abspath(file))
        self._arguments = arguments
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no script {file}")
        self.engine = _engine_for(self.path, engine)
        self._text = read_source(self.path)
        outline = outline_of(self._text)
        self._functions, self._outside = outline
        self._is_function = outline.is_function_file
        local_functions = self._functions[1:] if self._is_function else self._functions
        self.defines = {function.name for function in local_functions}
        self.needs_random_numbers = matlab_random and self.engine.kind == OCTAVE
        self._workspace = workspace
        if workspace and self._is_function:
            raise UsageError(
                f"{file} is a function, whose variables are gone when it returns, so there "
                "is no workspace to save. End it with MATLAB's own save, which serves as well"
            )
        if workspace:
            check_target(workspace)

    def command(self, *flags: str) -> list[str]:
        """Return the words of a `tsbl script` command that runs it again, with those flags."""
        words = ["tsbl", "script", str(self.path), *flags]
        if self.needs_random_numbers:
            words.append("--matlab-random")
        if self.engine.given:
            words += ["--engine", self.engine.given]
        return [*words, "--", *self._arguments] if self._arguments else words

    def run(
        self,
        scratch: Path,
        folders: Sequence[Path],
        environment: dict[str, str],
        first: str = "",
        **streams: Any,
    ) -> int:
        """Run it with those folders on the path, and return its exit status.

        Octave runs the code `first` before it.
        """
        own = scratch / "start"
        own.mkdir()
        path = [*folders[:-1], self.path.parent, *folders[-1:], own]
        for number, folder in enumerate(path):
            if os.pathsep in str(folder):  # a path cannot hold its own separator
                path[number] = scratch / str(number)
                path[number].symlink_to(folder)
        if self.needs_random_numbers:
            first = f"{random_numbers.prepare(own, self.defines)}{first}"
        if self._workspace:
            shutil.copy(Path(__file__).with_name("tsbl_save.m"), own)
            (variables := scratch / "variables").mkdir()
            environment = environment | {"TSBL_VARIABLES": str(variables)}
            first += "\natexit('tsbl_save');"  # which a script's own exit does not pass by
        if self.engine.kind == OCTAVE:
            again = random_numbers.RESTORE_PATH if self.needs_random_numbers else ""
            _write(own / "PKG_ADD", _once(f"{self._local_functions()}\n{first}", again))
        else:
            _write(own / "argv.m", _ARGV)
        start = self._start(own)
        words = {f"TSBL_ARGUMENT_{k}": word for k, word in enumerate(self._arguments, 1)}
        environment = environment | words | {"TSBL_ARGUMENTS": str(len(words))}
        status = engines.run(
            self.engine, start, path, environment, arguments=self._arguments, **streams
        )
        if self.needs_random_numbers:
            status = status or random_numbers.exit_status(own)
        if self._workspace:
            gather(variables, self._workspace, status)
        return status

    def _start(self, own: Path) -> Path:
        """The script that the engine is given. One that is not the user's goes into `own`."""
        if self.engine.kind == OCTAVE and not self._is_function:
            return self.path
        name = self._name(own)
        as_function = f"words = argv(); {name}(words{{:}});"
        code = as_function if self._is_function else f"{name};"
        if self.path.suffix == P_CODE and self._arguments:  # only MATLAB can tell which it is
            _write(own / "tsbl_is_function.m", _IS_FUNCTION)
            code = f"if tsbl_is_function('{name}'), {as_function} else, {code} end"
        if self._workspace:
            on_error = "catch tsbl_caught\ntsbl_save(tsbl_caught.message); rethrow(tsbl_caught);"
            code = f"try\n{code}\n{on_error}\nend\ntsbl_save();"
        _write(own / "tsbl_start.m", f"{code}\n")
        return own / "tsbl_start.m"

    def _is_reached_by_name(self) -> bool:
        """The current folder outranks the script's own, and within a folder the ending decides."""
        name = self.path.stem
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            return False
        endings = (".m",) if self.engine.kind == OCTAVE else _BY_PRECEDENCE
        files = (Path(place, name + end) for place in (".", self.path.parent) for end in endings)
        first = next(filter(Path.exists, files), None)
        return first is not None and first.samefile(self.path)

    def _name(self, own: Path) -> str:
        """Return a name that reaches this file: its own, or else that of a copy."""
        if self._is_reached_by_name():
            return self.path.stem
        if self.path.suffix.lower() == P_CODE:
            raise UsageError(
                f"MATLAB runs P-code only by its name, and {self.path.stem} does not lead to "
                f"{self.path}. Run it from its own folder, with no live script of that name there"
            )
        if self.path.suffix.lower() == LIVE_SCRIPT:
            shutil.copy(self.path, own / f"tsbl_main{LIVE_SCRIPT}")
            return "tsbl_main"
        text = self._text
        if self._is_function:
            main = self._functions[0]
            text = f"{text[: main.name_at]}tsbl_main{text[main.name_at + len(main.name) :]}"
        _write(own / "tsbl_main.m", text)
        return "tsbl_main"

    def _local_functions(self) -> str:
        """Octave defines a script's functions only on reaching them, so define them beforehand."""
        if not self._outside:
            return ""
        trailing = [f for f in self._functions if f.start > self._outside[-1].offsets[0]]
        text = self._text
        for function in reversed(trailing):
            text = text[: function.body] + _LOCKING + text[function.body :]
        calls = "".join(f"{function.name}();" for function in trailing)
        return f"{text[trailing[0].start :]}\n{calls}" if trailing else ""


def _once(code: str, again: str) -> str:
    """Return a PKG_ADD file that runs `code` the first time, and `again` on every later time.

    Octave runs that file again whenever a script resets the path. Repeating the start-up there
    would rewind the random numbers, and clear the persistent variables of the script's functions.
    """
    return (
        f"if isappdata(0, 'tsbl_has_started'), {again} return; end\n"
        f"setappdata(0, 'tsbl_has_started', true);\n{code}\n"
    )


def _write(file: Path, text: str) -> None:
    file.write_bytes(text.encode("latin-1"))
