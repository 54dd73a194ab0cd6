"""Put newly built tables in place of the live ones, keeping owners, grants and others' views."""

from collections.abc import Collection, Mapping
from typing import Any

import psycopg

from kwhbank.errors import Refused

RETIRED = "kwhbank_old_"
PUBLIC = "billing_"
_GRANTS = """
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(grantee)) END,
        privilege_type, is_grantable, column_name
    FROM pg_class, LATERAL (
        SELECT relacl AS acl, NULL AS column_name
        UNION ALL
        SELECT attacl, attname::text FROM pg_attribute WHERE attrelid = pg_class.oid
    ) AS lists, aclexplode(acl)
    WHERE pg_class.oid = %s::regclass AND grantee <> relowner
"""
# A function, because locking a view would lock the catalogue too if the view itself named it.
_REQUIRE_SWAPPED = """
    CREATE FUNCTION kwhbank_require_swapped(built regclass, final name) RETURNS boolean
    LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$ BEGIN
        PERFORM FROM pg_catalog.pg_class WHERE oid = built AND relname = final;
        IF NOT FOUND THEN
            RAISE serialization_failure
            USING MESSAGE = 'the reports were rebuilt during this transaction: run it again';
        END IF;
        RETURN true;
    END $$;
    GRANT EXECUTE ON FUNCTION kwhbank_require_swapped TO PUBLIC
"""


def lock_out_others(connection: psycopg.Connection[Any], old: Collection[str]) -> None:
    """Take the locks in the order that readers do, so that none of them meets a deadlock.

    Locking a view locks its tables. Billing starts at its position, and we start at the counters.
    """
    public = [name for name in _kinds(connection, old) if name.startswith(PUBLIC)]
    first = [name for name in public if name == "billing_position"]
    connection.execute(f"LOCK TABLE {', '.join([*first, 'counters', *public])}")


def _kinds(connection: psycopg.Connection[Any], names: Collection[str]) -> dict[str, str]:
    """TABLE or VIEW, for each of the names that exists."""
    sql = (
        "SELECT relname::text, CASE relkind WHEN 'v' THEN 'VIEW' ELSE 'TABLE' END "
        "FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace "
        "WHERE nspname = current_schema() AND relname = ANY(%s)"
    )
    return dict(connection.execute(sql, [list(names)]).fetchall())


class Swap:
    def __init__(self, connection: psycopg.Connection[Any], owned: Collection[str]) -> None:
        self._connection = connection
        self._old = _kinds(connection, owned)
        self._retired: list[str] = []

    def run(self, built: Mapping[str, str], views: Mapping[str, str]) -> None:
        # A view follows a table that is renamed, so the old ones stay valid until redefined.
        for name, kind in self._old.items():
            if kind == "TABLE" or name not in views:
                self._retire(name)
        for name, built_as in built.items():
            self._connection.execute(f"ALTER TABLE {built_as} RENAME TO {name}")
            self._hand_on_grants(name)
        guard = self._guard(min(built))
        for name, select in views.items():
            guarded = f"SELECT * FROM ({select}) AS unguarded WHERE {guard}"
            self._define_view(name, guarded if name.startswith(PUBLIC) else select)
        self._drop_retired()

    def _guard(self, table: str) -> str:
        """A condition that fails a transaction whose snapshot is older than this swap.

        Such a transaction would be shown the new tables as they were while being filled. Its
        snapshot of the catalogue does not yet have the table under its final name.
        """
        if self._rows("SELECT to_regproc('kwhbank_require_swapped')") == [(None,)]:
            self._connection.execute(_REQUIRE_SWAPPED)
        return f"kwhbank_require_swapped('{table}', '{table}')"

    def _define_view(self, name: str, select: str) -> None:
        """In place if its columns allow, so that other people's views on it keep working."""
        if self._old.get(name) == "VIEW":
            try:
                with self._connection.transaction():
                    self._connection.execute(f"CREATE OR REPLACE VIEW {name} AS {select}")
                return
            except psycopg.errors.InvalidTableDefinition:
                self._retire(name)
        self._connection.execute(f"CREATE VIEW {name} AS {select}")
        give_to_owner(self._connection, name)
        self._hand_on_grants(name)

    def _retire(self, name: str) -> None:
        self._connection.execute(f"ALTER {self._old[name]} {name} RENAME TO {RETIRED}{name}")
        self._retired.append(name)

    def _hand_on_grants(self, name: str) -> None:
        """A name that is new to this release is open to the roles that can use the snapshots."""
        model = "snapshots"
        if name in self._retired:
            model = RETIRED + name
            for role in {grant[0] for grant in self._rows(_GRANTS, name)}:
                # Default privileges must not give back what was revoked from the old one.
                self._connection.execute(f"REVOKE ALL ON {name} FROM {role}")
        sql = "SELECT attname::text FROM pg_attribute WHERE attrelid = %s::regclass"
        columns = {column for (column,) in self._rows(sql, name)}
        for role, privilege, grantable, column in self._rows(_GRANTS, model):
            if column is None or column in columns:
                what = f"{privilege} ({column})" if column else privilege
                option = "WITH GRANT OPTION" if grantable else ""
                self._connection.execute(f"GRANT {what} ON {name} TO {role} {option}")

    def _drop_retired(self) -> None:
        """Never with CASCADE, which would drop what other people have built on them."""
        for kind in ("VIEW", "TABLE"):
            names = [RETIRED + name for name in self._retired if self._old[name] == kind]
            try:
                if names:
                    self._connection.execute(f"DROP {kind} {', '.join(names)}")
            except psycopg.errors.DependentObjectsStillExist as error:
                detail = (error.diag.message_detail or "").replace(RETIRED, "").replace("\n", "; ")
                raise Refused(
                    f"the new read tables cannot replace the old ones ({detail}): drop what "
                    "depends on them, or base it on the billing_* views, and try again"
                ) from error

    def _rows(self, sql: str, *params: object) -> list[Any]:
        return self._connection.execute(sql, params).fetchall()


def give_to_owner(connection: psycopg.Connection[Any], name: str) -> None:
    """What an administrator makes for the ledger must belong to the ledger's owner."""
    sql = "SELECT relowner::regrole::text FROM pg_class WHERE oid = 'stored_events'::regclass"
    [(owner,)] = connection.execute(sql).fetchall()
    connection.execute(f"ALTER TABLE {name} OWNER TO {owner}")
