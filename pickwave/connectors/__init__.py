"""Kafka, HTTP and files, in and out. Decoding only, no warehouse rules."""
