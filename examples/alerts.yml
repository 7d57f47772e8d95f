# Prometheus rules. Every process reports the gauges that come from Postgres, hence max().
# Where tokens are needed, give the scrape job's `authorization` a read-only one for all sites.
groups:
  - name: pickwave
    rules:
      - alert: PickwaveDown
        expr: absent(pickwave_postgres_up == 1)
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No process is up and reaching Postgres.
      - alert: PickwaveSiteNotPlanned
        expr: max by (site) (pickwave_planner_up) == 0 or min by (site) (pickwave_plan_age_seconds) > 60
        for: 1m
        labels: {severity: page}
        annotations:
          summary: Site {{ $labels.site }} has no planner, or one that is stuck.
      - alert: PickwaveNotReadingKafka
        expr: absent(pickwave_consumer_lag_records) and on () pickwave_outbox_backlog_events
        for: 1m
        labels: {severity: page}
        annotations:
          summary: Some partition has no consumer that reaches its broker.
      - alert: PickwaveFarBehind
        expr: max(pickwave_consumer_lag_records) > 10000
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $value }} records are unread."
      - alert: PickwaveListsNotLeaving
        expr: max(pickwave_outbox_age_seconds) > 30
        for: 1m
        labels: {severity: page}
        annotations:
          summary: Events are waiting for Kafka.
      - alert: PickwaveDialectFails
        expr: increase(pickwave_events_unmapped_total[10m]) > 0
        labels: {severity: page}
        annotations:
          summary: An event did not go out in the WMS's shape.
      - alert: PickwaveWmsNotServed
        expr: max by (site) (pickwave_wms_served) == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: No process serves the connection of {{ $labels.site }} to its WMS.
      - alert: PickwaveWmsFailing
        expr: max by (site) (pickwave_wms_up) < max by (site) (pickwave_wms_served)
        for: 2m
        labels: {severity: page}
        annotations:
          summary: The WMS of {{ $labels.site }} is away, or refuses the key. See `pickwave status`.
      # This suits a poll_s of a few seconds, and leaves time for one request to time out.
      - alert: PickwaveWmsStuck
        expr: >
          time() - max by (site) (pickwave_wms_last_answer_timestamp_seconds) > 300
          and max by (site) (pickwave_wms_up) == 1
        for: 1m
        labels: {severity: page}
        annotations:
          summary: The connection of {{ $labels.site }} to its WMS has not finished a round lately.
      - alert: PickwaveWmsProblems
        expr: max by (site) (pickwave_wms_problems) > 0
        for: 5m
        labels: {severity: supervisor}
        annotations:
          summary: "{{ $value }} problems in the WMS of {{ $labels.site }} need a person. See the console."
      - alert: PickwaveRejectsEvents
        expr: sum(increase(pickwave_events_rejected_total[15m])) > 0
        labels: {severity: ticket}
        annotations:
          summary: See `pickwave dead-letters list`.
      # A WMS may always send further fields, so only a new one is worth a ticket.
      - alert: PickwaveIgnoresNewField
        expr: max by (site) (pickwave_unknown_fields) > max by (site) (pickwave_unknown_fields offset 1h)
        labels: {severity: ticket}
        annotations:
          summary: Events for {{ $labels.site }} carry a new unknown field. See `pickwave status`.
      - alert: PickwaveReplenishmentsOverdue
        expr: max by (site) (pickwave_overdue_replenishments) > 0
        for: 5m
        labels: {severity: supervisor}
        annotations:
          summary: "{{ $value }} replenishments at {{ $labels.site }} are overdue."
      - alert: PickwaveOrdersAtRisk
        expr: max by (site) (pickwave_orders_at_risk) > 0
        for: 5m
        labels: {severity: supervisor}
        annotations:
          summary: "{{ $value }} orders at {{ $labels.site }} will miss their cut-off."
      - alert: PickwaveWalksLonger
        expr: >
          max by (site) (pickwave_walk_per_line_meters)
          > 1.5 * max by (site) (avg_over_time(pickwave_walk_per_line_meters[7d]))
        for: 2h
        labels: {severity: ticket}
        annotations:
          summary: Pickers at {{ $labels.site }} walk half as far again as usual.
      # These two suit a nightly slotting.schedule.
      - alert: PickwaveSlottingNeverRan
        expr: max by (site) (pickwave_planner_up) unless on (site) pickwave_slotting_last_run_timestamp_seconds
        for: 36h
        labels: {severity: ticket}
        annotations:
          summary: No slotting run at {{ $labels.site }} has come to its end yet.
      - alert: PickwaveSlottingOverdue
        expr: time() - max by (site) (pickwave_slotting_last_run_timestamp_seconds) > 36 * 3600
        labels: {severity: ticket}
        annotations:
          summary: Slotting has not run at {{ $labels.site }} for a day and a half.
