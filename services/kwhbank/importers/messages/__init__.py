"""Drafts messages, and gives each the identity that makes it a repeat or a correction."""
