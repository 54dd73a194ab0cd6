"""Adds up one meter's rows into billing periods."""
