"""A retail rate from OpenEI's Utility Rate Database (URDB), as a `rate.published` message.

`records` reads the file and accounts for every field, `prices` and `calendar` read the tables,
and `rates` puts the message together. docs/rates.md says what becomes of each field.
"""
