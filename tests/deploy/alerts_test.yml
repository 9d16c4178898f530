rule_files: [../../deploy/alerts.yml]
tests:
  - name: one replica of two is down, and then both
    interval: 1m
    input_series:
      - {series: 'up{job="agv-dispatch", instance="a"}', values: "0+0x10"}
      - {series: 'up{job="agv-dispatch", instance="b"}', values: "1+0x5 0+0x5"}
    alert_rule_test:
      - {eval_time: 4m, alertname: DispatcherDown, exp_alerts: []}
      - eval_time: 9m
        alertname: DispatcherDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No replica answers, so AGVs get no new work."}

  - name: a replica that no longer plans a terminal has old figures
    interval: 1m
    input_series:
      - {series: 'agv_dispatch_last_dispatch_timestamp_seconds{instance="a", terminal="t"}', values: "0+0x20"}
      - {series: 'agv_dispatch_last_dispatch_timestamp_seconds{instance="b", terminal="t"}', values: "0+60x10 600+0x10"}
      - {series: 'agv_dispatch_open_jobs{instance="b", terminal="t"}', values: "5+0x20"}
      - {series: 'agv_dispatch_alerts{instance="a", terminal="t", kind="stranded"}', values: "1+0x20"}
      - {series: 'agv_dispatch_alerts{instance="b", terminal="t", kind="stranded"}', values: "0+0x10 1+0x10"}
    alert_rule_test:
      - {eval_time: 9m, alertname: DispatchStalled, exp_alerts: []}
      - {eval_time: 9m, alertname: OperatorNeeded, exp_alerts: []}
      - eval_time: 19m
        alertname: DispatchStalled
        exp_alerts:
          - exp_labels: {severity: warning, terminal: t}
            exp_annotations: {summary: "t has open jobs, but had no dispatch for five minutes."}
      - eval_time: 19m
        alertname: OperatorNeeded
        exp_alerts:
          - exp_labels: {severity: critical, terminal: t, kind: stranded}
            exp_annotations: {summary: "t has the alert stranded. See its assignments."}

  - name: a terminal has jobs, and has never had a dispatch
    interval: 1m
    input_series:
      - {series: 'agv_dispatch_open_jobs{instance="a", terminal="new"}', values: "5+0x10"}
    alert_rule_test:
      - {eval_time: 4m, alertname: DispatchStalled, exp_alerts: []}
      - eval_time: 7m
        alertname: DispatchStalled
        exp_alerts:
          - exp_labels: {severity: warning, terminal: new}
            exp_annotations: {summary: "new has open jobs, but had no dispatch for five minutes."}

  - name: writes fail where reads work, and where the store is away
    interval: 1m
    input_series:
      - {series: 'agv_dispatch_store_up{instance="a"}', values: "1+0x10"}
      - {series: 'agv_dispatch_store_writable{instance="a"}', values: "1+0x5 0+0x5"}
      - {series: 'agv_dispatch_store_up{instance="b"}', values: "0+0x10"}
      - {series: 'agv_dispatch_store_writable{instance="b"}', values: "0+0x10"}
    alert_rule_test:
      - {eval_time: 4m, alertname: StoreRefusesWrites, exp_alerts: []}
      - eval_time: 9m
        alertname: StoreRefusesWrites
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a can read its store but not write. Its memory or disk may be full."}
