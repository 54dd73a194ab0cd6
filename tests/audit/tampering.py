"""What a database's owner can do to it, for the tests to catch."""

import json
from hashlib import sha256

from kwhbank import followers
from kwhbank.ledger import rebuilding
from kwhbank.store import read_tables
from kwhbank.store.schema import EVENTS
from kwhbank.store.sqlite import SQLite


class Owner:
    def __init__(self, ledger):
        self.ledger = ledger
        if isinstance(ledger.database, SQLite):
            for (name,) in self.rows("SELECT name FROM sqlite_master WHERE type = 'trigger'"):
                self.sql(f"DROP TRIGGER {name}")
        else:
            self.sql("ALTER TABLE stored_events DISABLE TRIGGER USER")

    def sql(self, statement, *params):
        with self.ledger.database.session(write=True) as session:
            return session.execute(statement, *params)

    def rows(self, query, *params):
        with self.ledger.database.session() as session:
            return session.rows(query, *params)

    @property
    def head(self):
        return self.rows("SELECT max(notification_id) FROM stored_events")[0][0]

    def positions(self, stream, topic="%"):
        sql = "SELECT notification_id FROM stored_events WHERE originator_id = ? AND topic LIKE ?"
        return sorted(position for (position,) in self.rows(sql, stream, topic))

    def set(self, position, column, value):
        sql = f"UPDATE stored_events SET {column} = ? WHERE notification_id = ?"
        assert self.sql(sql, value, position) == 1

    def state(self, position):
        return self.rows("SELECT state FROM stored_events WHERE notification_id = ?", position)[0][
            0
        ]

    def edit(self, position, *replacements):
        state = self.state(position)
        for old, new in replacements:
            assert old.encode() in state, state
            state = state.replace(old.encode(), new.encode())
        self.set(position, "state", state)

    def swap(self, one, other):
        for old, new in ((one, -1), (other, one), (-1, other)):
            self.set(old, "notification_id", new)

    def move(self, follower, position):
        self.sql("UPDATE counters SET value = ? WHERE name = ?", position, f"follower/{follower}")

    def cover_up(self):
        """Close the gaps, hash every chain again, and rebuild all that is made from the log."""
        rows, ends = [], {}
        for position, row in enumerate(self.rows("SELECT * FROM stored_events ORDER BY 1"), 1):
            _, stream, _, topic, state, _, *rest = row
            version, previous = ends.get(stream, (0, b""))
            ends[stream] = version + 1, link(previous, stream, version + 1, topic, state)
            rows.append((position, stream, version + 1, topic, state, ends[stream][1], *rest))
        with self.ledger.database.session(write=True) as session:
            session.execute("DELETE FROM stored_events")
            session.execute("DELETE FROM snapshots")
            session.insert(EVENTS, rows)
        self.move("propagation", len(rows))
        rebuilding.rebuild_snapshots(self.ledger)
        read_tables.rebuild(self.ledger.log)
        followers.catch_up(self.ledger)


def link(previous, stream, version, topic, state):
    """An event's hash as the auditor's guide gives it, without the ledger's own code."""
    return sha256(previous + f"{stream}\n{version}\n{topic}\n".encode() + state).digest()


def parts(export):
    header, *events, trailer = map(json.loads, export.splitlines())
    return header, events, trailer


def forged(header, events):
    """An export whose hashes and closing line fit its events."""
    heads = {}
    for each in events:
        parts = each["stream"], each["version"], each["topic"], each["state"].encode()
        heads[each["stream"]] = link(heads.get(each["stream"], b""), *parts)
        each["hash"] = heads[each["stream"]].hex()
    digest = sha256("".join(each["hash"] + "\n" for each in events).encode()).hexdigest()
    lines = [header, *events, {"events": len(events), "digest": digest}]
    return "".join(json.dumps(each) + "\n" for each in lines)


def first_fault(result):
    assert result.stdout.startswith("Failed: "), result.output
    return result.stdout.splitlines()[1].strip()
