"""Imports mat-io without its side effects: it sets a global option of pandas, which also warns."""

import contextlib
import warnings

import pandas

_OPTION = "future.infer_string"

with warnings.catch_warnings(), contextlib.ExitStack() as _restoring:
    warnings.simplefilter("ignore")
    with contextlib.suppress(KeyError):  # a pandas without the option
        _restoring.callback(pandas.set_option, _OPTION, pandas.get_option(_OPTION))
    import matio
    from matio.v7.matreader7 import MatRead7, read_subsystem
    from matio.v7.matwriter7 import MatWrite7

__all__ = ["MatRead7", "MatWrite7", "matio", "read_subsystem"]
