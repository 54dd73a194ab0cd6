"""A facility's multi-unit shares and off-site allocations."""
