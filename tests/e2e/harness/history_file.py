"""Writes a history.db of format 1 with none of the gateway's code. Files like it are on users' disks: never edit it."""
import binascii
import contextlib
import sqlite3

SCHEMA = """
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA user_version = 1;
CREATE TABLE series (id INTEGER PRIMARY KEY, device TEXT NOT NULL, point TEXT NOT NULL, unit TEXT NOT NULL,
    precision INTEGER NOT NULL, named INTEGER NOT NULL, UNIQUE (device, point, unit));
CREATE TABLE batches (id INTEGER PRIMARY KEY, level INTEGER NOT NULL, origin INTEGER NOT NULL, end INTEGER NOT NULL,
    length INTEGER NOT NULL, bytes INTEGER NOT NULL, parent INTEGER);
CREATE TABLE blocks (id INTEGER PRIMARY KEY, crc INTEGER NOT NULL, data BLOB NOT NULL);
"""


def write_history(path, series, batches):
    """`series` are (device, point, unit, precision), and `batches` (id, level, origin, end, parent, blocks)."""
    path.parent.mkdir(exist_ok=True)
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        file.executescript(SCHEMA)
        file.executemany("INSERT INTO series VALUES (NULL, ?, ?, ?, ?, 1)", series)
        for id, level, origin, end, parent, blocks in batches:
            file.execute("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)",
                         (id, level, origin, end, end - origin, sum(map(len, blocks)), parent))
            file.executemany("INSERT INTO blocks VALUES (?, ?, ?)", (
                (id << 32 | number, binascii.crc_hqx(data, 0xFFFF), data) for number, data in enumerate(blocks, 1)))
