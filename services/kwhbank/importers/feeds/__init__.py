"""Meter data in formats that are not tables."""
