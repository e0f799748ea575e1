"""Finished trials, kept in SQLite so that an interrupted run loses none."""

import json
import sqlite3
from pathlib import Path

from ..utils.atomic import not_ours

NAME = "trials.sqlite"
FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"tsbl")


class Store:
    def __init__(self, folder: Path) -> None:
        self._database = database = sqlite3.connect(path := folder / NAME, timeout=60)
        try:
            pages, application, version = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "application_id", "user_version")
            )
        except sqlite3.DatabaseError:
            pages = 1
            application = None
            version = None
        if not pages:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION};"
                f"PRAGMA user_version = {FORMAT_VERSION};"
                "CREATE TABLE blocks (key TEXT PRIMARY KEY, scores TEXT NOT NULL); COMMIT;"
            )
        elif (application, version) != (_APPLICATION, FORMAT_VERSION):
            database.close()
            raise not_ours(path)

    def get(self, key: str) -> list[list[float]] | None:
        row = self._database.execute("SELECT scores FROM blocks WHERE key = ?", (key,)).fetchone()
        return None if row is None else json.loads(row[0])

    def put(self, key: str, scores: list[list[float]]) -> None:
        with self._database:
            self._database.execute("REPLACE INTO blocks VALUES (?, ?)", (key, json.dumps(scores)))

    def close(self) -> None:
        self._database.close()
