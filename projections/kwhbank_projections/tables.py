"""The read tables of all the projections."""

from kwhbank_projections.catalogue import PROJECTIONS

# Raise this in a release that changes a table or view: a ledger's projections are then built again.
VERSION = 2

TABLES = tuple(rows.table for projection in PROJECTIONS for rows in projection.tables)
INDEXES = tuple(
    f"CREATE INDEX {table.name}_by_{'_'.join(columns)} ON {table.name} ({', '.join(columns)})"
    for table in TABLES
    for columns in table.indexes
)
