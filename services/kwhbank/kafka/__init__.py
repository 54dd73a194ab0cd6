"""Kafka in and out. Only `settings` and the message formats load without a Kafka library."""
