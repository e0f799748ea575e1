"""Finds the dictionary and the measurements among a file's variables."""

from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.checks import dense
from ..errors import MatFileError
from ..matfile.model import Header
from ..matfile.read import MatFile
from . import names
from .catalogue import Entry, entries, entry_of
from .names import Rank
from .paths import resolve

_FLAGS = {"Phi": "--phi", "Y": "--y"}


class Found(NamedTuple):
    """Where Phi and Y are, as paths."""

    phi: str
    y: str


class Finder:
    """Goes by name, then by shape, and stops when in doubt. `guessed` lists roles found by shape.

    Structs and cells are read only if the top level does not settle it.
    """

    def __init__(self, file: MatFile, taken: Collection[str] = ()) -> None:
        self._file, self._taken = file, {_plain(path) for path in taken}
        self.guessed: list[str] = []

    def problem(self, phi: str | None, y: str | None) -> Found:
        """Complete the paths that were not given."""
        phi = phi or self._pick("Phi", None, y, Rank.OWN)
        y = y or self._pick("Y", None, phi, Rank.OWN)
        phi = phi or self._pick("Phi", self._sizes(y) if y else None, y, Rank.PARTLY)
        if not (phi or y):
            y = self._pick("Y", None, None, Rank.PARTLY)
        if not (phi or y):
            return self._by_shapes()
        phi = phi or self._surely("Phi", self._sizes(str(y)), y)
        return Found(phi, y or self._surely("Y", self._sizes(phi)[:1], phi))

    def dictionary(self, phi: str | None) -> str:
        """The path of Phi in a file that needs no Y."""
        return phi or self._surely("Phi", None, None)

    def measurements(self, y: str | None, rows: int) -> str:
        """The path of Y, for a dictionary from elsewhere."""
        return y or self._pick("Y", None, None, Rank.OWN) or self._surely("Y", (rows,), None)

    def _surely(self, role: str, sizes: tuple[int, ...] | None, other: str | None) -> str:
        if path := self._pick(role, sizes, other, Rank.UNNAMED):
            return path
        raise self._doubt(f"nothing is named {role}, and no variable fits by shape", role)

    def _pick(
        self, role: str, sizes: tuple[int, ...] | None, other: str | None, worst: Rank
    ) -> str | None:
        """The one best-named candidate that fits the other side's `sizes`, if there is any."""
        header = self._file.headers.get(role)
        is_vector = header and header.is_numeric and min(header.shape) == 1
        is_plain = header and header.kind not in ("struct", "char") and not is_vector
        if is_plain and role != other:
            return role
        for rank in list(Rank)[: worst + 1]:
            paths = self._candidates(role, rank, sizes, other)
            if rank == Rank.OWN:
                paths = [path for path in paths if path in self._file.headers] or paths
            if role == "Y" and rank == Rank.OWN and paths and self._may_be_coordinate(paths[0]):
                paths += self._called_data(other)
            if role == "Y" and rank == Rank.UNNAMED and len(named := self._called_data(other)) == 1:
                return named[0]  # better `data` that does not fit, and say so
            if len(paths) > 1 and rank == Rank.UNNAMED:
                raise self._doubt(
                    f"nothing is named {role}, and {len(paths)} variables fit by shape", role
                )
            if len(paths) > 1:
                raise self._doubt(f"{' and '.join(paths[:6])} could each be {role}", role)
            if paths:
                is_alone = len(self._file.headers) == 1 and len(self._all) == 1
                self.guessed += [role] * (rank == Rank.UNNAMED and not is_alone)
                return paths[0]
        is_one_column = is_vector and role == "Phi" != other and worst == Rank.UNNAMED
        return (
            role if is_one_column and not names.looks_like_coordinates(self._value(role)) else None
        )

    def _called_data(self, other: str | None) -> list[str]:
        """What a word, and not just a letter, names as measurements, whether it fits or not."""
        return [p for p in self._candidates("Y", Rank.CONVENTIONAL, None, other) if len(p) > 1]

    def _may_be_coordinate(self, path: str) -> bool:
        """A vector y that has an x of its shape, or the values of an axis."""
        entry, twin = self._all[path], self._all.get(path[:-1] + "x")
        is_vector = entry.is_plain and min(entry.header.shape) == 1
        return is_vector and (entry == twin or names.looks_like_coordinates(self._value(path)))

    def _candidates(
        self, role: str, rank: Rank, sizes: tuple[int, ...] | None, other: str | None
    ) -> list[str]:
        pool = self._top if rank == Rank.EXACT else self._all
        fitting = [
            path
            for path, entry in pool.items()
            if self._rank(path, role) == rank
            and not self._is_same(path, other)
            and entry.can_be(role, is_named=rank < Rank.UNNAMED)
            and (rank <= Rank.OWN or _fits(entry.header, role, sizes))
            and not names.is_named_as_something_else(path, entry.header.shape)
            and not self._is_coordinate(path)
        ]
        sure = [path for path in fitting if not self._looks_other(path, role, rank)]
        if rank == Rank.UNNAMED:  # rows of numbers are everywhere, so they come last
            return [path for path in sure if pool[path].header.shape[0] > 1] or sure
        return sure or (fitting if role == "Phi" and self._is_only_dictionary(fitting) else [])

    def _is_same(self, path: str, given: str | None) -> bool:
        """A given path may differ from the file's own spelling in letter case."""
        if given is None or given in self._file.headers:
            return _plain(path) == given
        return _plain(path).lower() == _plain(given).lower()

    def _rank(self, path: str, role: str) -> Rank | None:
        rank = names.rank(path, role)
        return Rank.UNNAMED if rank is None and len(self._all) == 1 else rank

    def _is_only_dictionary(self, paths: list[str]) -> bool:
        """A symmetric A is a dictionary all the same, as a blur is, unless another is named."""
        return not any(
            (names.rank(path, "Phi") or 0) in (Rank.CONVENTIONAL, Rank.PARTLY)
            and entry.can_be("Phi", True)
            for path, entry in self._all.items()
            if path not in paths
        )

    def _is_coordinate(self, path: str) -> bool:
        """The y of x, y and z."""
        if path[-1:] not in ("y", "Y") or not (entry := self._top.get(path) or self._all.get(path)):
            return False
        pool = self._top if path in self._top else self._all
        kin = [pool.get(path[:-1] + letter) for letter in ("xz" if path[-1] == "y" else "XZ")]
        return min(entry.header.shape) == 1 and all(k and k.header == entry.header for k in kin)

    def _looks_other(self, path: str, role: str, rank: Rank) -> bool:
        if rank == Rank.EXACT or (role == "Y" and rank == Rank.OWN) or not self._all[path].is_plain:
            return False
        value = self._value(path)
        if names.looks_like_covariance(value) and (rank > Rank.OWN and np.ptp(value.real) > 0):
            return True
        return (role == "Phi" or rank == Rank.UNNAMED) and names.looks_like_coordinates(value)

    def _value(self, path: str) -> Any:
        return 1.0 * dense(resolve(self._file, path))

    def _by_shapes(self) -> Found:
        """With no name to go by, there must be one pair, and it must be plain which is which."""
        pairs = [
            Found(phi, y)
            for phi in self._candidates("Phi", Rank.UNNAMED, None, None)
            for y in self._candidates("Y", Rank.UNNAMED, None, phi)
            if self._all[phi].header.shape[0] == self._all[y].header.shape[0]
        ]
        if len(pairs) == 2 and pairs[0] == pairs[1][::-1]:
            pairs = [pair for pair in pairs if self._is_right_way_round(pair)]
            if len(pairs) != 1:
                raise self._doubt(
                    "nothing is named Phi or Y, and no pair shows which is which", "Phi", "Y"
                )
        if len(pairs) != 1:
            count = f"{len(pairs)} pairs fit" if pairs else "no pair fits"
            raise self._doubt(f"nothing is named Phi or Y, and {count} by shape", "Phi", "Y")
        self.guessed = ["Phi", "Y"]
        return pairs[0]

    def _is_right_way_round(self, pair: Found) -> bool:
        """Phi alone has columns of one length; or Y is narrow, and its span does not hold Phi."""
        if not all(self._all[path].is_plain for path in pair):
            return True
        Phi, Y = map(self._value, pair)
        if not (np.isfinite(Phi).all() and np.isfinite(Y).all()):
            return False
        even = [
            np.ptp(norms) < 1e-4 * norms.max()
            for norms in (np.linalg.norm(A, axis=0) for A in (Phi, Y))
        ]
        if even[0] != even[1]:
            return bool(even[0]) and Phi.shape[1] > 2
        (N, L), M = Y.shape, Phi.shape[1]
        if L >= min(N, M):
            return False
        held = np.linalg.norm(np.linalg.qr(Y)[0].conj().T @ Phi) / np.linalg.norm(Phi)
        return bool(held**2 < (1 + L / N) / 2)

    def _sizes(self, path: str) -> tuple[int, ...]:
        entry = self._top.get(path) or entry_of(self._file, path)
        if entry is None:
            raise MatFileError(
                f"{path} is not a numeric matrix. The file has {self._file.contents()}"
            )
        return entry.header.shape

    @cached_property
    def _top(self) -> dict[str, Entry]:
        headers = self._file.headers.items()
        return {n: Entry(h) for n, h in headers if h.is_numeric and _plain(n) not in self._taken}

    @cached_property
    def _all(self) -> dict[str, Entry]:
        return {p: entry for p, entry in entries(self._file) if _plain(p) not in self._taken}

    def _doubt(self, cause: str, *roles: str) -> MatFileError:
        nested = [
            f", {p} ({e.header})" for p, e in self._all.items() if p not in self._file.headers
        ]
        flags = " and ".join(f"{_FLAGS[role]} NAME" for role in roles)
        alone = " (or --phi-file FILE)" * ("Phi" in roles)
        contents = self._file.contents() + "".join(nested[:40])
        return MatFileError(f"{cause}. Pass {flags}{alone}. The file has {contents}")


def _plain(path: str) -> str:
    return path.replace("{1}", "").replace(" ", "")


def _fits(header: Header, role: str, sizes: tuple[int, ...] | None) -> bool:
    """Phi's rows must be one of Y's axes."""
    if sizes is None:
        return True
    return header.shape[0] in sizes if role == "Phi" else sizes[0] in header.shape
