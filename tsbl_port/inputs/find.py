"""Finds the dictionary and the measurements among a file's variables."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from ..errors import MatFileError
from ..matfile.model import Budget, Header, header_of, is_cell
from ..matfile.read import MatFile
from .paths import resolve, split_path

_FLAGS = {"Phi": "--phi", "Y": "--y"}


class Found(NamedTuple):
    """Where Phi and Y are, as paths."""

    phi: str
    y: str


class Finder:
    """Looks by name at the top level, then inside structs and 1 x 1 cells, then by shape.

    Structs and cells are read only if the top level does not settle it.
    """

    def __init__(self, file: MatFile, taken: Collection[str] = ()) -> None:
        self._file, self._taken = file, taken

    def problem(self, phi: str | None, y: str | None) -> Found:
        """Complete the paths that were not given."""
        phi, y = phi or self._by_name("Phi", y), y or self._by_name("Y", phi)
        if phi and y:
            return Found(phi, y)
        if phi:
            return Found(phi, self._fitting("Y", self._rows(phi), phi))
        if y:
            return Found(self._fitting("Phi", self._rows(y), y), y)
        pairs = [
            Found(wide, narrow)
            for wide, a in self._matrices.items()
            for narrow, b in self._matrices.items()
            if _is_dictionary(a)
            and a.shape[0] == b.shape[0]
            and (len(b.shape) > 2 or a.shape[1] > b.shape[1])
        ]
        if len(pairs) != 1:
            count = f"{len(pairs)} pairs fit" if pairs else "no pair fits"
            raise self._ambiguous(f"nothing is named Phi or Y, and {count} by shape", "Phi", "Y")
        return pairs[0]

    def dictionary(self, phi: str | None) -> str:
        """The path of Phi in a file that needs no Y."""
        return phi or self._by_name("Phi", None) or self._fitting("Phi", None, None)

    def measurements(self, y: str | None, rows: int) -> str:
        """The path of Y, for a dictionary from elsewhere."""
        return y or self._by_name("Y", None) or self._fitting("Y", rows, None)

    def _by_name(self, role: str, other: str | None) -> str | None:
        headers = self._file.headers
        if role != other and role in headers and headers[role].kind not in ("struct", "char"):
            return role
        # In another letter case, a scalar is more likely an angle or a coordinate.
        matches = [
            name
            for name, header in headers.items()
            if name.lower() == role.lower() and header.is_numeric and header.shape[0] > 1
        ] or [
            path
            for path in self._matrices
            if path.replace("{1}", "").rpartition(".")[2].lower() == role.lower()
        ]
        matches = [path for path in matches if path != other]
        if len(matches) > 1:
            raise self._ambiguous(f"{' and '.join(matches)} could each be {role}", role)
        return matches[0] if matches else None

    def _fitting(self, role: str, rows: int | None, other: str | None) -> str:
        own = None if other is None else other.replace("{1}", "").replace(" ", "").lower()
        fits = [
            path
            for path, header in self._matrices.items()
            if rows in (None, header.shape[0])
            and path.replace("{1}", "").lower() != own
            and (role == "Y" or _is_dictionary(header))
        ]
        if len(fits) != 1:
            count = f"{len(fits)} variables fit" if fits else "no variable fits"
            raise self._ambiguous(f"nothing is named {role}, and {count} by shape", role)
        return fits[0]

    def _rows(self, path: str) -> int:
        header = _matrix_header(resolve(self._file, path))
        if header is None:
            raise MatFileError(
                f"{path} is not a numeric matrix. The file has {self._file.contents()}"
            )
        return header.shape[0]

    @cached_property
    def _matrices(self) -> dict[str, Header]:
        """Every numeric array with more than one row, and every cell of them, by its path."""
        found = {}
        for name, header in self._file.headers.items():
            if header.is_numeric:
                found[name] = header
            elif header.kind in ("struct", "cell"):
                found |= dict(_inside(name, self._file.load([name])[name]))
        return {p: h for p, h in found.items() if h.shape[0] > 1 and p not in self._taken}

    def _ambiguous(self, cause: str, *roles: str) -> MatFileError:
        nested = [f", {p} ({h})" for p, h in self._matrices.items() if p not in self._file.headers]
        flags = " and ".join(f"{_FLAGS[role]} NAME" for role in roles)
        return MatFileError(
            f"{cause}. Pass {flags}. The file has {self._file.contents()}{''.join(nested[:40])}"
        )


def _is_dictionary(header: Header) -> bool:
    return len(header.shape) == 2 and header.shape[1] > 1


def _matrix_header(value: Any) -> Header | None:
    """The header of a numeric array. A cell of them with equal rows counts as a 3-D array."""
    if not is_cell(value):
        return header if (header := header_of(value)).is_numeric else None
    headers = [header_of(item) for item in value.flat]
    if headers and all(h.is_numeric and h.shape[0] == headers[0].shape[0] for h in headers):
        return Header((*headers[0].shape, value.size), "in a cell")
    return None


def _inside(path: str, value: Any) -> Iterator[tuple[str, Header]]:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _inside(f"{path}.{field}", item)
    elif is_cell(value) and value.size == 1:
        yield from _inside(f"{path}{{1}}", value.item())
    elif header := _matrix_header(value):
        yield path, header


def load_matrices(file: MatFile, *paths: str) -> list[Any]:
    """The values at the paths, read together, with sparse ones made dense within the limits."""
    file.load(name for path in paths if (name := split_path(path)[0]) in file.headers)
    values = [resolve(file, path) for path in paths]
    for position, value in enumerate(values):
        if hasattr(value, "toarray"):
            Budget(f"{paths[position]}, made dense,", file.limits).charge(value.shape, 8)
            values[position] = value.toarray()
    return values
