"""PostgreSQL and Apache Kafka on this machine, on loopback, with nothing to install."""
