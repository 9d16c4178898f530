# Prometheus alert rules. They expect each replica to be scraped under job="agv-dispatch".
groups:
  - name: agv-dispatch
    rules:
      - alert: DispatcherDown
        expr: absent(up{job="agv-dispatch"} == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No replica answers, so AGVs get no new work.

      - alert: ReplicaDown
        expr: up{job="agv-dispatch"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: StoreUnreachable
        expr: agv_dispatch_store_up == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its store."

      - alert: StoreRefusesWrites
        expr: agv_dispatch_store_writable == 0 and agv_dispatch_store_up == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} can read its store but not write. Its memory or disk may be full."

      - alert: CallsFailing
        expr: sum by (instance) (rate(agv_dispatch_http_requests_total{status=~"5..", route!="/readyz"}[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers with 5xx. See its log, and the store's disk."

      - alert: DispatchStalled
        expr: >
          max by (terminal) (agv_dispatch_open_jobs) > 0
          and max by (terminal) (agv_dispatch_open_jobs offset 5m) > 0
          unless time() - max by (terminal) (agv_dispatch_last_dispatch_timestamp_seconds) <= 300
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.terminal }} has open jobs, but had no dispatch for five minutes."

      - alert: DispatchesLate
        expr: increase(agv_dispatch_late_dispatches_total[10m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers past the time limit. It may lack CPU."

      - alert: SolverFallingBack
        expr: increase(agv_dispatch_fallbacks_total{call="dispatch"}[10m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "Solvers fail on {{ $labels.instance }}. Plans are valid, but may be worse."

      - alert: EventsRejected
        expr: sum(increase(agv_dispatch_events_total{result="rejected"}[10m])) > 10
        labels: {severity: warning}
        annotations:
          summary: Events are being rejected. The answers to their sender say why.

      - alert: WebhooksFailing
        expr: sum(increase(agv_dispatch_webhook_deliveries_total{result="failed"}[10m])) > 5
        labels: {severity: warning}
        annotations:
          summary: A webhook's receiver is failing, and may be missing orders.

      - alert: OperatorNeeded
        # A replica that has not seen a terminal's latest plan may show old alerts.
        expr: >
          max by (terminal, kind) (
            agv_dispatch_alerts{kind=~"stranded|blocked|no-agv|held-up"} > 0
            and on (instance, terminal)
            topk by (terminal) (1, agv_dispatch_last_dispatch_timestamp_seconds)
          )
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.terminal }} has the alert {{ $labels.kind }}. See its assignments."

      - alert: ReportsInDoubt
        expr: max by (terminal, kind) (agv_dispatch_alerts{kind=~"contradiction|duplicate"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.terminal }} has the alert {{ $labels.kind }}. See its assignments."
