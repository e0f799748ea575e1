"""Ranks by name the pairs of variables that could be the dictionary and the measurements."""

import contextlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import MatFileError
from ..matfile.read import MatFile
from . import names, toolboxes
from .catalogue import Entry, entries, entry_of
from .names import CONVENTIONAL, DOUBTFUL, EXACT, OWN, UNNAMED
from .paths import load_matrix, sibling


class Found(NamedTuple):
    """Where Phi and Y are, as paths."""

    phi: str
    y: str


class Finder:
    """Takes the best-named pair that fits, and stops at a tie.

    `rivals` then lists the other pairs that fit, and `guessed` the roles that no name settled.
    Structs and cells are read only if the top level lacks Phi or Y.
    """

    def __init__(self, file: MatFile, taken: Collection[str] = (), has_bands: bool = False) -> None:
        self._file = file
        self._taken = {_plain(path) for path in taken}
        self._has_bands = has_bands  # whether a named Phi may have a third axis
        self._entries: dict[str, Entry] = {}
        self.rivals: list[Found] = []
        self.guessed: list[str] = []

    def problem(self, phi: str | None, y: str | None, rows: Mapping[str, int] = {}) -> Found:
        """Complete the paths not given. `rows` has those of another file's dictionaries."""
        if y and phi and len(rows) < 2:
            return Found(phi, y)
        self._list(*([] if phi else ["Phi"]), *([] if y else ["Y"]))
        ys = self._named("Y", y)
        phis = {p: EXACT if p == phi else UNNAMED for p in rows} or self._named("Phi", phi)
        pairs: dict[Found, tuple[float, float]] = {}
        for p, phi_rank in phis.items():
            N = rows.get(p) or self._entries[p].header.shape[0]
            for q, y_rank in ys.items():
                worse, rank = (p, phi_rank) if phi_rank > y_rank else (q, y_rank)
                if not rows and _plain(p).lower() == _plain(q).lower() and (phi or y or p == q):
                    continue
                if N in self._entries[q].header.shape or rank < CONVENTIONAL:
                    pairs[Found(p, q)] = phi_rank, y_rank
                elif rank == CONVENTIONAL and len(worse) > 1:  # labels may yet match them
                    pairs[Found(p, q)] = (DOUBTFUL, y_rank) if worse == p else (phi_rank, DOUBTFUL)
        own = {p: self._seen("Phi", p, phis[p]) for p in {p for p, _ in pairs} - rows.keys()}
        seen = {q: self._seen("Y", q, ys[q]) for q in {q for _, q in pairs}}
        for (p, q), ranks in list(pairs.items()):
            pairs[Found(p, q)] = max(ranks[0], own.get(p, 0)), max(ranks[1], seen[q])
        order = {pair: (min(r), *r) for pair, r in pairs.items() if max(r) < np.inf}
        best = [pair for pair in order if order[pair] == min(order.values())]
        if len(best) == 2 and best[0] == best[1][::-1]:
            best = [pair for pair in best if self._is_right_way_round(pair)]
        if len(best) != 1:
            raise self._tie(best, order, bool(phi or min(phis.values(), default=9) < UNNAMED))
        self.rivals = sorted(order.keys() - set(best), key=lambda pair: (order[pair], pair))
        is_alone = len(self._file.headers) == len(self._entries) == 1
        roles = zip(("Phi", "Y"), pairs[best[0]], strict=True)
        self.guessed = [role for role, rank in roles if rank >= UNNAMED and not is_alone]
        return best[0]

    def dictionaries(self, phi: str | None) -> list[str]:
        """The path of Phi in a file that needs no Y, followed by those of its rivals."""
        if phi:
            return [phi]
        self._list("Phi")
        ranks = {p: self._seen("Phi", p, rank) for p, rank in self._named("Phi", None).items()}
        paths = sorted((p for p in ranks if ranks[p] < np.inf), key=ranks.__getitem__)
        if len(best := [p for p in paths if ranks[p] == ranks[paths[0]]]) != 1:
            raise self._doubt(_cause("Phi", best, min(ranks.values(), default=UNNAMED)), "Phi")
        return paths

    def bases(self, size: int) -> list[str]:
        """The square matrices that could multiply a dictionary of so many columns."""
        return [p for p, entry in self._entries.items() if entry.header.shape == (size, size)]

    def _list(self, *roles: str) -> None:
        top = [self._file.headers.get(role) for role in roles]
        is_deep = not all(h and h.is_numeric and min(h.shape) > (h != top[-1]) for h in top)
        listed = entries(self._file, is_deep)
        self._entries = {path: entry for path, entry in listed if _plain(path) not in self._taken}

    def _named(self, role: str, given: str | None) -> dict[str, float]:
        header = self._file.headers.get(role)
        if given:
            self._entries[given] = entry_of(self._file, given)
            return {given: EXACT}
        ranks = {}
        for path, entry in self._entries.items():
            rank = names.rank(path, role, entry.header.shape)
            if role == "Y" and path.endswith("F") and sibling(self._file, path, "ChannelFlag"):
                rank = CONVENTIONAL  # Brainstorm's
            rank = UNNAMED if rank is None and len(self._entries) == 1 else rank
            if rank is None or not entry.can_be(role, rank < UNNAMED, self._has_bands):
                continue
            if role == "Y" or not self._is_metadata(path, rank):
                ranks[path] = rank
        if header and header.kind not in ("struct", "char") and role not in ranks:
            self._entries[role] = self._entries.get(role, Entry(header))  # the reader will object
            ranks[role] = UNNAMED + 1 if header.is_numeric and min(header.shape) == 1 else EXACT
        return ranks

    def _is_metadata(self, path: str, rank: float) -> bool:
        """Whether a matrix only describes a toolbox's recording, and so is no dictionary.

        A field that a user has added to the recording counts, if it has a dictionary's name.
        Deeper down, where the toolbox keeps its own matrices, a single letter is no such name.
        """
        name = path.rpartition(".")[2]
        if rank <= CONVENTIONAL and len(name) > 1:
            return False
        if toolboxes.is_in_recording(self._file, path):
            return rank >= UNNAMED
        return toolboxes.lies_under_recording(self._file, path)

    def _seen(self, role: str, path: str, rank: float) -> float:
        """The rank once the values have been looked at: infinite if they are something else."""
        entry = self._entries[path]
        if role == "Y" and path[-1] == "y" and 0 < rank <= OWN + 0.5 and 1 in entry.header.shape:
            kin = [self._entries.get(path[:-1] + letter) == entry for letter in "xz"]
            return np.inf if all(kin) else CONVENTIONAL if kin[0] else rank
        if not entry.is_plain or rank < (CONVENTIONAL if role == "Y" else OWN):
            return rank
        with contextlib.suppress(MatFileError):
            value = 1.0 * load_matrix(self._file, path)
            if role == "Phi" and rank >= UNNAMED and names.looks_like_indices(value):
                return np.inf
            if (rank >= CONVENTIONAL and names.looks_like_covariance(value)) or (
                (role == "Phi" or rank >= UNNAMED) and names.looks_like_coordinates(value)
            ):  # a named dictionary may be symmetric all the same, as a blur is
                return DOUBTFUL if role == "Phi" and rank < UNNAMED else np.inf
        return rank

    def _is_right_way_round(self, pair: Found) -> bool:
        """Phi alone has columns of one length, or else Y is the narrow one."""
        Phi, Y = (1.0 * load_matrix(self._file, path) for path in pair)
        norms = (np.linalg.norm(A, axis=0) for A in (Phi, Y))
        even = [len(n) > 2 and np.ptp(n) < 1e-4 * n.max() for n in norms]
        return bool(even[0] if even[0] != even[1] else Y.shape[1] < min(Phi.shape))

    def _tie(
        self, best: list[Found], order: Mapping[Found, tuple[float, ...]], has_phi: bool
    ) -> MatFileError:
        phis, ys = (list(dict.fromkeys(pair[k] for pair in best)) for k in (0, 1))
        if best and order[best[0]][0] < UNNAMED:
            role, paths, k = ("Phi", phis, 1) if len(phis) > 1 else ("Y", ys, 2)
            return self._doubt(_cause(role, paths, order[best[0]][k]), role)
        if has_phi:
            return self._doubt(_cause("Y", [], UNNAMED), "Y")
        count = f"{len(best)} pairs fit by shape" if best else "no pair fits"
        named = "Phi" if any(r < UNNAMED for r in self._named("Y", None).values()) else "Phi or Y"
        return self._doubt(f"nothing is named {named}, and {count}", *named.split(" or "))

    def _doubt(self, cause: str, *roles: str) -> MatFileError:
        nested = [f", {p} ({e.header})" for p, e in self._entries.items() if not p.isidentifier()]
        flags = " and ".join(f"--{role.lower()} NAME" for role in roles)
        alone = " (or --phi-file FILE)" * ("Phi" in roles)
        contents = self._file.contents() + "".join(nested[:40])
        return MatFileError(f"{cause}. Pass {flags}{alone}. The file has {contents}")


def _cause(role: str, paths: list[str], rank: float) -> str:
    if paths and rank < UNNAMED:
        return f"{' and '.join(paths[:6])} could each be {role}"
    count = f"{len(paths)} variables fit" if paths else "no variable fits"
    return f"nothing is named {role}, and {count} by shape"


def _plain(path: str) -> str:
    return path.replace("{1}", "").replace(" ", "")
