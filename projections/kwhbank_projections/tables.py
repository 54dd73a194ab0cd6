"""The read tables of all the projections."""

from kwhbank_projections.catalogue import PROJECTIONS

# Raise this in a release that changes a table or view: a ledger's projections are then built again.
VERSION = 2

TABLES = tuple(rows.table for projection in PROJECTIONS for rows in projection.tables)
