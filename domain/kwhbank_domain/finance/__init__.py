"""What finance needs of the journal: what the utility owes, and how that changed."""
