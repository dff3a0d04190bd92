# Each alert is silent while all is well, and fires once it is not.
rule_files:
  - alerts.yml

tests:
  - interval: 1m
    input_series:
      - series: up{job="qdecode", instance="a"}
        values: 1x20 0x20
    alert_rule_test:
      - {alertname: QdecodeDown, eval_time: 19m}
      - alertname: QdecodeDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: qdecode, instance: a}
            exp_annotations:
              summary: "a cannot be scraped; read its log, and check the token."

  - interval: 1m
    input_series:
      - series: qdecode_ready{instance="a"}
        values: 1x20 0x20
    alert_rule_test:
      - {alertname: QdecodeAbsent, eval_time: 19m}
      - alertname: QdecodeAbsent
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: "No replica is ready; start one."

  - interval: 1m
    input_series:
      - series: qdecode_request_seconds_count{instance="a", route="/decode", status="500"}
        values: _x38 1x3
    alert_rule_test:
      - {alertname: QdecodeFailing, eval_time: 19m}
      - alertname: QdecodeFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a failed on a request; its log has the cause."

  - interval: 1m
    input_series:
      - series: qdecode_refused_total{instance="a", reason="work"}
        values: 0x20 0+60x20
    alert_rule_test:
      - {alertname: QdecodeRefusing, eval_time: 19m}
      - alertname: QdecodeRefusing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: work}
            exp_annotations:
              summary: "a refuses requests at its limit of work; add replicas, or send less."

  - interval: 1m
    input_series:
      - series: qdecode_backlog_seconds{instance="a", queue="batches"}
        values: 0.1x20 2x20
      - series: qdecode_backlog_limit_seconds{instance="a"}
        values: 3x41
    alert_rule_test:
      - {alertname: QdecodeBacklog, eval_time: 19m}
      - alertname: QdecodeBacklog
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "A queue of a is over half full; add cores or replicas."

  - interval: 1m
    input_series:
      - series: qdecode_rounds_backlog{instance="a"}
        values: 5x20 900x20
      - series: qdecode_streams{instance="a"}
        values: 1x41
    alert_rule_test:
      - {alertname: QdecodeRoundsFallingBehind, eval_time: 19m}
      - alertname: QdecodeRoundsFallingBehind
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "Rounds reach a faster than it commits them; use a smaller window or a quicker decoder."

  - interval: 1m
    input_series:
      - series: qdecode_request_seconds_bucket{instance="a", route="/decode", status="200", le="0.001"}
        values: 0+100x20 2000x20
      - series: qdecode_request_seconds_bucket{instance="a", route="/decode", status="200", le="0.2"}
        values: 0+100x41
      - series: qdecode_request_seconds_bucket{instance="a", route="/decode", status="200", le="+Inf"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: QdecodeSlowShots, eval_time: 19m}
      - alertname: QdecodeSlowShots
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "Over 1% of single shots take a more than 100 ms; check its load and the noise."

  - interval: 1m
    input_series:
      - series: qdecode_shots_total{code="b1", decoder="ms", converged="false"}
        values: 0x20 0+50x20
      - series: qdecode_shots_total{code="b1", decoder="ms", converged="true"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: QdecodeNotConverging, eval_time: 19m}
      - alertname: QdecodeNotConverging
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, code: b1, decoder: ms}
            exp_annotations:
              summary: "Over 5% of the shots of b1 do not converge; check the noise against the code's priors."

  - interval: 1m
    input_series:
      - series: qdecode_expired_shots_total{code="b1", decoder="ms"}
        values: 0x20 0+50x20
      - series: qdecode_shots_total{code="b1", decoder="ms", converged="true"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: QdecodeMissingDeadlines, eval_time: 19m}
      - alertname: QdecodeMissingDeadlines
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, code: b1, decoder: ms}
            exp_annotations:
              summary: "Deadlines cut short over 1% of the shots of b1; allow more time, or lower the load."

  - interval: 1m
    input_series:
      - series: qdecode_codes_fingerprint{job="qdecode", instance="a"}
        values: 7x41
      - series: qdecode_codes_fingerprint{job="qdecode", instance="b"}
        values: 7x20 8x20
    alert_rule_test:
      - {alertname: QdecodeReplicasDisagree, eval_time: 19m}
      - alertname: QdecodeReplicasDisagree
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: qdecode}
            exp_annotations:
              summary: "The replicas hold different codes; restart them all from one --codes-dir."

  - interval: 1m
    input_series:
      - series: qdecode_error_probability_sum{code="b1", decoder="auto"}
        values: 0+0.1x20 2+5x20
      - series: qdecode_error_probability_count{code="b1", decoder="auto"}
        values: 0+100x41
    alert_rule_test:
      - {alertname: QdecodeLogicalErrors, eval_time: 19m}
      - alertname: QdecodeLogicalErrors
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, code: b1, decoder: auto}
            exp_annotations:
              summary: "Over 1% of the answers for b1 are expected to be wrong; check the device and its model."

  - interval: 1m
    input_series:
      - series: qdecode_detection_events_total{code="memory", decoder="auto"}
        values: 0+1050x20 22500+1500x20
      - series: qdecode_expected_detection_events_total{code="memory", decoder="auto"}
        values: 0+1000x41
    alert_rule_test:
      - {alertname: QdecodeModelDrift, eval_time: 19m}
      - alertname: QdecodeModelDrift
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, code: memory}
            exp_annotations:
              summary: "The detectors of memory fire over 20% more or less often than its model says; learn its priors anew."
