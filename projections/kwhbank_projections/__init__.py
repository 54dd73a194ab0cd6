"""Events to read tables, and the reports on them. Each projection is one module.

`catalogue.py` lists the projections. `rows.py` and `fields.py` make a table, a view and a
report's public fields from one struct, and `projector.py` applies a page of events.
"""
