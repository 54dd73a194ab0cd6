"""Events to read tables, and the reports on them."""
