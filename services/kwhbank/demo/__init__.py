"""A small utility to look around in."""

from kwhbank.demo.utility import build

__all__ = ["build"]
