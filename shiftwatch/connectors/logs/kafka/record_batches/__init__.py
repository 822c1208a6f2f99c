"""Kafka's record batches as bytes, read and written without an object for each record."""
