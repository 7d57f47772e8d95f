"""The Postgres model: the inbox, snapshots, committing decisions, the outbox."""
