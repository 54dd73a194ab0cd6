"""Spreadsheets and portal downloads, turned into ordinary messages. `run` calls, in order:

1. `files` and `sheets`, which open what was given.
2. `tables` and `green_button`, which put its rows in a `spool`, one series for each meter.
3. `meters`, a meter at a time: `timeline` places rows in UTC, `channels` and `flows` make
   delivered and received energy of them, and `periods` adds that up.
4. `reads`, which drafts an account's messages, and `history`, which gives each the identity that
   makes it a repeat or a correction.
"""
