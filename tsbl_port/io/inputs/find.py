"""Ranks by name the pairs of variables that could be the dictionary and the measurements."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ...utils.diagnostics import Setting
from ...utils.errors import MatFileError
from ...utils.types import Array
from ..formats.read import MatFile
from . import names, toolboxes
from .catalogue import Entry, entries, entry_of
from .labels import labels_beside
from .names import CONVENTIONAL, DOUBTFUL, EXACT, OWN, OWN_IN_STRUCT, RULED_OUT, UNNAMED
from .paths import load_matrix, sibling

_MOST_LISTED = 40  # paths, in a message
_MOST_SUGGESTED = 6


class NotFoundError(MatFileError):
    """Phi or Y could not be identified. `cause` is the message without the list of variables."""

    def __init__(self, cause: str, contents: str = "") -> None:
        super().__init__(f"{cause}. The file has {contents}" if contents else cause)
        self.cause = cause


class Found(NamedTuple):
    """The paths of Phi and Y."""

    phi: str
    y: str


class _Order(NamedTuple):
    """The ranks by which pairs are sorted. The lowest wins."""

    better: float  # of the next two
    phi: float
    y: float


class Finder:
    """Chooses the best-named pair of variables whose shapes fit, and raises on a tie.

    `rivals` then lists the other pairs that fit, and `guessed` the roles that no name settled.
    A name of one letter is only a hint: `passed_over` has the pairs with a variable that
    fits in such a one's place, or with a hint that was not followed.
    Structs and cells are read only if the top level lacks Phi or Y.
    """

    def __init__(self, file: MatFile, taken: Collection[str] = (), has_bands: bool = False) -> None:
        self._file = file
        self._taken = {_plain(path) for path in taken}
        self._has_bands = has_bands  # whether a third axis of Phi holds frequencies
        self._entries: dict[str, Entry] = {}
        self.rivals: list[Found] = []
        self._shared: Mapping[str, tuple[int, ...]] = {}
        self.guessed: list[str] = []
        self.passed_over: list[Found] = []

    def problem(
        self,
        phi: str | None,
        y: str | None,
        shared: Mapping[str, tuple[int, ...]] = {},
        is_phi_hint: bool = False,
    ) -> Found:
        """Find the paths of Phi and Y that were not given.

        `shared` has the shapes of another file's dictionaries, of which `phi` is the best named.
        `is_phi_hint` says that only a one-letter name speaks for it.
        """
        if y and phi and len(shared) < 2:
            return Found(phi, y)
        self._list_entries([role for role, given in (("Phi", phi), ("Y", y)) if not given])
        self._shared = shared
        y_ranks = self._ranks_by_name("Y", y)
        if shared:
            phi_ranks = {path: EXACT if path == phi else UNNAMED for path in shared}
        else:
            phi_ranks = self._ranks_by_name("Phi", phi)
        pairs = self._fitting_pairs(phi_ranks, y_ranks, is_one_given=bool(phi or y))

        # Only now are values read, and only of the variables that are in some pair.
        phi_paths = {pair.phi for pair in pairs} - shared.keys()
        y_paths = {pair.y for pair in pairs}
        phi_seen = {path: self._rank_by_values("Phi", path, phi_ranks[path]) for path in phi_paths}
        y_seen = {path: self._rank_by_values("Y", path, y_ranks[path]) for path in y_paths}
        order: dict[Found, _Order] = {}
        for pair, (phi_rank, y_rank) in pairs.items():
            phi_rank = max(phi_rank, phi_seen.get(pair.phi, EXACT))
            y_rank = max(y_rank, y_seen[pair.y])
            if max(phi_rank, y_rank) < RULED_OUT:
                order[pair] = _Order(min(phi_rank, y_rank), phi_rank, y_rank)

        hints = {
            "phi": {
                p for p, rank in phi_ranks.items() if rank < UNNAMED and (is_phi_hint or not phi)
            },
            "y": {p for p, rank in y_ranks.items() if rank < UNNAMED and not y},
        }
        hints = {role: set(filter(names.is_hint, paths)) for role, paths in hints.items()}
        overruled = self._overruled(order.keys(), hints)
        open_pairs = [pair for pair in order if overruled.isdisjoint(pair._asdict().items())]
        first = min((order[pair] for pair in open_pairs), default=None)
        best = [pair for pair in open_pairs if order[pair] == first]
        if len(best) == 2 and best[0] == best[1][::-1]:
            best = [pair for pair in best if self._is_right_way_round(pair)]
        if len(best) != 1:
            has_named_phi = bool(phi) or any(rank < UNNAMED for rank in phi_ranks.values())
            raise self._tie(best, order, has_named_phi)
        (chosen,) = best
        self.rivals = sorted(order.keys() - {chosen}, key=lambda pair: (order[pair], pair))
        for rival in self.rivals:
            role, ours, theirs = _difference(chosen, rival)
            if (role, theirs) in overruled or (ours in hints.get(role, ()) and self._fits(rival)):
                self.passed_over.append(rival)
        if chosen.y in hints["y"]:  # an unnamed field of several structs is in no pair
            fitting = [Found(chosen.phi, path) for path in self._other_measurements(chosen)]
            self.passed_over += [pair for pair in fitting if pair not in pairs]
        self.rivals = [pair for pair in self.rivals if pair in open_pairs or self._fits(pair)]
        is_only_variable = len(self._file.headers) == len(self._entries) == 1
        if not is_only_variable:
            ranks = {"Phi": order[chosen].phi, "Y": order[chosen].y}
            self.guessed = [role for role, rank in ranks.items() if rank >= UNNAMED]
        return chosen

    @contextlib.contextmanager
    def suggesting_others(self, chosen: Found) -> Iterator[None]:
        """If the block rejects Y for its shape, add the variables that fit to the error message.

        They are not taken instead: the recording may be the right one, and Phi the wrong one.
        """
        try:
            yield
        except MatFileError as error:
            is_misfit = chosen.y in self._entries and not self._has_rows_of_Phi(chosen)
            others = self._other_measurements(chosen)[:_MOST_SUGGESTED] if is_misfit else []
            if not others:
                raise
            flags = " or ".join(str(Setting("y", path, is_from_file=True)) for path in others)
            raise MatFileError(
                f"{str(error).rstrip('.')}. To use a variable that fits Phi, pass {flags}"
            ) from error.__cause__

    def _other_measurements(self, chosen: Found) -> list[str]:
        """Return the other paths that could be Y for the chosen Phi, with the best name first."""
        ranks = {}
        for path, entry in self._entries.items():
            is_chosen = path == chosen.y or (path == chosen.phi and not self._shared)
            if is_chosen or entry.form == "lead field" or not entry.can_be("Y", True):
                continue
            rank = names.rank(path, "Y", entry.header.shape)
            if rank is not None and self._has_rows_of_Phi(Found(chosen.phi, path)):
                ranks[path] = self._rank_by_values("Y", path, rank)
        return sorted((path for path in ranks if ranks[path] < RULED_OUT), key=ranks.__getitem__)

    def _has_rows_of_Phi(self, pair: Found) -> bool:
        """Like `_fits`, but the number of cells or structs does not count as an axis."""
        entry = self._entries[pair.y]
        is_list = entry.form in ("cell", "struct array")
        shape = entry.header.shape[:-1] if is_list else entry.header.shape
        return self._shape_of_Phi(pair)[0] in shape

    def _fitting_pairs(
        self,
        phi_ranks: Mapping[str, float],
        y_ranks: Mapping[str, float],
        is_one_given: bool,
    ) -> dict[Found, tuple[float, float]]:
        """Return the pairs whose shapes fit or whose names are unambiguous, with their ranks."""
        pairs = {}
        for (phi, phi_rank), (y, y_rank) in product(phi_ranks.items(), y_ranks.items()):
            are_spelt_alike = _plain(phi).lower() == _plain(y).lower()
            if not self._shared and are_spelt_alike and (is_one_given or phi == y):
                continue  # one variable cannot be both
            if phi_rank == DOUBTFUL and not self._has_page_for_each_trial(Found(phi, y)):
                continue
            worse_path = phi if phi_rank > y_rank else y
            worse_rank = max(phi_rank, y_rank)
            is_all_there_is = len(self._entries) == 1 and (
                phi_rank == EXACT or len(self._shared) == 1
            )
            if self._fits(Found(phi, y)) or worse_rank < CONVENTIONAL or is_all_there_is:
                pairs[Found(phi, y)] = (phi_rank, y_rank)
            elif worse_rank == CONVENTIONAL and len(worse_path) > 1:  # labels may yet match them
                ranks = (DOUBTFUL, y_rank) if worse_path == phi else (phi_rank, DOUBTFUL)
                pairs[Found(phi, y)] = ranks
        return pairs

    def _has_pages(self, entry: Entry) -> bool:
        """Return True if the entry is a 3-D array whose third axis would count trials."""
        return entry.form == "array" and len(entry.header.shape) == 3 and not self._has_bands

    def _has_page_for_each_trial(self, pair: Found) -> bool:
        """Return False if Phi has T pages, and no axis of a 3-D Y has the length T."""
        Phi, Y_shape = self._entries[pair.phi], self._entries[pair.y].header.shape
        return not self._has_pages(Phi) or (len(Y_shape) == 3 and Phi.header.shape[2] in Y_shape)

    def _shape_of_Phi(self, pair: Found) -> tuple[int, ...]:
        return self._shared.get(pair.phi) or self._entries[pair.phi].header.shape

    def _fits(self, pair: Found) -> bool:
        return self._shape_of_Phi(pair)[0] in self._entries[pair.y].header.shape

    def _overruled(
        self, pairs: Collection[Found], hints: Mapping[str, set[str]]
    ) -> set[tuple[str, str]]:
        """Return the role and path of each one-letter name that loses to another variable."""
        overruled = set()
        hinted = [pair for pair in pairs if pair.phi in hints["phi"] or pair.y in hints["y"]]
        for pair, rival in product(hinted, filter(self._fits, pairs)):
            role, ours, _ = _difference(pair, rival)
            if ours not in hints.get(role, ()):
                continue
            has_use = any(self._fits(other) for other in pairs if getattr(other, role) == ours)
            has_labels = labels_beside(self._file, pair.y, self._entries[pair.y].header.shape)
            if not (has_use or has_labels) or (
                role == "phi" and self._acts_on_sources(pair, rival)
            ):
                overruled.add((role, ours))
        return overruled

    def _acts_on_sources(self, pair: Found, rival: Found) -> bool:
        """Return True if Phi looks like an operator, say a Laplacian, on the rival's columns."""
        N, M = self._shape_of_Phi(rival)[:2]
        if self._shape_of_Phi(pair) != (M, M) or N >= M:
            return False
        # In Y's own file, the wide matrix may as well be the true X, transposed.
        return bool(self._shared) or (
            self._entries[pair.phi].is_plain
            and names.looks_like_differences(1.0 * load_matrix(self._file, pair.phi))
        )

    def dictionaries(self, phi: str | None) -> list[str]:
        """Return the path of Phi in a dictionary file, followed by the other candidates."""
        if phi:
            return [phi]
        self._list_entries(["Phi"])
        ranks = {
            path: self._rank_by_values("Phi", path, rank)
            for path, rank in self._ranks_by_name("Phi", None).items()
        }
        paths = sorted((path for path in ranks if ranks[path] < RULED_OUT), key=ranks.__getitem__)
        best = [path for path in paths if ranks[path] == ranks[paths[0]]]
        if len(best) != 1:
            raise self._refusal(_cause("Phi", best, min(ranks.values(), default=UNNAMED)), "Phi")
        return paths

    def bases(self, size: int) -> list[str]:
        """Return the paths of the square matrices with `size` rows."""
        return [p for p, entry in self._entries.items() if entry.header.shape == (size, size)]

    def _list_entries(self, roles: list[str]) -> None:
        """List the candidates. Search structs and cells only if the top level lacks a role."""
        headers = [self._file.headers.get(role) for role in roles]
        is_deep = False
        for header in headers:
            may_be_vector = header == headers[-1]  # Y may, and so may a Phi that is alone
            least = 1 if may_be_vector else 2
            if not (header and header.is_numeric and min(header.shape) >= least):
                is_deep = True
        listed = entries(self._file, is_deep)
        self._entries = {path: entry for path, entry in listed if _plain(path) not in self._taken}

    def _ranks_by_name(self, role: str, given: str | None) -> dict[str, float]:
        """Return the paths that could have the role, each with the rank of its name."""
        if given:
            self._entries[given] = entry_of(self._file, given)
            return {given: EXACT}
        ranks = {}
        for path, entry in self._entries.items():
            rank = names.rank(path, role, entry.header.shape)
            if role == "Y" and path.endswith("F") and sibling(self._file, path, "ChannelFlag"):
                rank = CONVENTIONAL  # Brainstorm's
            if rank is None and len(self._entries) == 1:
                rank = UNNAMED
            if rank is None or not entry.can_be(role, rank < UNNAMED):
                continue
            if role == "Phi" and self._has_pages(entry) and rank > OWN_IN_STRUCT:
                rank = DOUBTFUL  # a 3-D array is more often data than a Phi for each trial
            if role == "Y" or not self._is_metadata(path, rank):
                ranks[path] = rank

        # A variable with the role's own name is kept though it cannot be that, so that the reader
        # says why. If it is a vector, it may be a list of angles, and comes last.
        header = self._file.headers.get(role)
        if header and header.kind not in ("struct", "char") and role not in ranks:
            self._entries.setdefault(role, Entry(header))
            is_vector = header.is_numeric and min(header.shape) == 1
            ranks[role] = UNNAMED + 1 if is_vector else EXACT
        return ranks

    def _is_metadata(self, path: str, rank: float) -> bool:
        """Return True if a matrix only describes a toolbox's recording, and is not a dictionary.

        A field that a user has added to the recording counts, if it has a dictionary's name.
        Deeper down, where the toolbox keeps its own matrices, a single letter is no such name.
        """
        name = path.rpartition(".")[2]
        if rank <= CONVENTIONAL and len(name) > 1:
            return False
        if toolboxes.is_in_recording(self._file, path):
            return rank >= UNNAMED
        return toolboxes.lies_under_recording(self._file, path)

    def _rank_by_values(self, role: str, path: str, rank: float) -> float:
        """Return the rank, made worse if the values look like indices, a grid or a covariance."""
        entry = self._entries[path]
        is_small_y = role == "Y" and path[-1] == "y" and EXACT < rank <= OWN_IN_STRUCT
        if is_small_y and 1 in entry.header.shape:  # beside x and z, it is a coordinate
            has_x, has_z = (self._entries.get(path[:-1] + letter) == entry for letter in "xz")
            if has_x:
                return RULED_OUT if has_z else CONVENTIONAL
            return rank
        is_beyond_doubt = rank < (CONVENTIONAL if role == "Y" else OWN)
        if is_beyond_doubt or not entry.is_plain:
            return rank
        with contextlib.suppress(MatFileError):
            value = 1.0 * load_matrix(self._file, path)
            if role == "Phi" and rank >= UNNAMED and names.looks_like_indices(value):
                return RULED_OUT
            is_other = rank >= CONVENTIONAL and names.looks_like_covariance(value)
            if not is_other and (role == "Phi" or rank >= UNNAMED):
                is_other = names.looks_like_coordinates(value)
            if is_other:  # a named dictionary may be symmetric all the same, as a blur is
                return DOUBTFUL if role == "Phi" and rank < UNNAMED else RULED_OUT
        return rank

    def _is_right_way_round(self, pair: Found) -> bool:
        """Return True if Phi is the matrix with equal column norms, or else the wide one."""
        Phi, Y = (1.0 * load_matrix(self._file, path) for path in pair)
        if _has_even_columns(Phi) != _has_even_columns(Y):
            return _has_even_columns(Phi)
        return bool(Y.shape[1] < min(Phi.shape))

    def _tie(
        self, best: list[Found], order: Mapping[Found, _Order], has_named_phi: bool
    ) -> MatFileError:
        """Build the error for when no pair, or more than one, ranks best."""
        if best and order[best[0]].better < UNNAMED:
            phis = list(dict.fromkeys(pair.phi for pair in best))
            if len(phis) > 1:
                return self._refusal(_cause("Phi", phis, order[best[0]].phi), "Phi")
            ys = list(dict.fromkeys(pair.y for pair in best))
            return self._refusal(_cause("Y", ys, order[best[0]].y), "Y")
        if has_named_phi:
            return self._refusal(_cause("Y", [], UNNAMED), "Y")
        count = f"{len(best)} pairs fit by shape" if best else "no pair fits"
        has_named_y = any(rank < UNNAMED for rank in self._ranks_by_name("Y", None).values())
        roles = ["Phi"] if has_named_y else ["Phi", "Y"]
        return self._refusal(f"nothing is named {' or '.join(roles)}, and {count}", *roles)

    def _refusal(self, cause: str, *roles: str) -> MatFileError:
        """Build an error that lists the file's contents and the flags that name these roles."""
        flags = " and ".join(str(Setting(role.lower(), "NAME")) for role in roles)
        if "Phi" in roles:
            flags += f" (or {Setting('phi_file', 'FILE')})"
        nested = [
            f"{path} ({entry.header})"
            for path, entry in self._entries.items()
            if not path.isidentifier()
        ]
        contents = ", ".join([self._file.contents(), *nested[:_MOST_LISTED]])
        return NotFoundError(f"{cause}. Pass {flags}", contents)


def _difference(pair: Found, other: Found) -> tuple[str, str, str]:
    """Return the only role in which two pairs differ and both paths, or else empty strings."""
    roles = [role for role in zip(Found._fields, pair, other, strict=True) if role[1] != role[2]]
    return roles[0] if len(roles) == 1 else ("", "", "")


def _has_even_columns(A: Array) -> bool:
    norms = np.linalg.norm(A, axis=0)
    return bool(len(norms) > 2 and np.ptp(norms) < 1e-4 * norms.max())


def _cause(role: str, paths: list[str], rank: float) -> str:
    if paths and rank < UNNAMED:
        return f"{' and '.join(paths[:6])} could each be {role}"
    count = f"{len(paths)} variables fit" if paths else "no variable fits"
    return f"nothing is named {role}, and {count} by shape"


def _plain(path: str) -> str:
    """Remove spaces and the steps into 1 x 1 cells from a path."""
    return path.replace("{1}", "").replace(" ", "")
