"""The steps that settle a billing period, a year end and a termination."""
