"""What is left to bill and to pay. Pure functions of one account's postings.

These are not outcomes, so they are never in the log: the projections store their results.
"""
