"""Kafka in and out. Importing `settings` loads no Kafka library."""
