"""What all of `db` shares: connections, site revisions, the outbox, leases and tokens."""
