"""Spreadsheets and portal downloads, turned into ordinary messages. `run` calls, in order:

1. `files`, which opens what was given.
2. `tables` and `feeds`, which put its rows in a `spool`, one series for each meter.
3. `periods`, which adds up a meter at a time.
4. `messages`, which drafts each message and decides whether it is a repeat or a correction.

Any stage may raise a `Refusal`, which the user sees as a `Stop`. `reading.read_file` is the whole
import as one function.
"""
