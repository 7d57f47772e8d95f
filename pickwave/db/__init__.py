"""Everything that pickwave keeps in Postgres. Each package imports only those listed below it.

- `queries` reads for people: the console, `pickwave status`, `pickwave explain` and the metrics.
- `ingest` writes incoming events into the tables. Its entry point is `inbox`.
- `slotting` stores slotting's runs, proposals, moves and put-aways.
- `retention` purges old rows.
- `planning` loads a site's snapshots for the planner, and commits the planner's decisions.
- `core` has what they all share: connections, site revisions, the outbox, leases and tokens.
- `tables` defines the schema.

An order passes through `ingest.inbox` and `ingest.facts` into the tables, and through
`planning.snapshots` to the planner. Its pick list leaves by `planning.commit` and `core.outbox`.
"""
