groups:
  - name: qdecode
    rules:
      - alert: QdecodeDown
        expr: up{job="qdecode"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped; read its log, and check the token."

      - alert: QdecodeAbsent
        expr: absent(qdecode_ready == 1)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No replica is ready; start one."

      # A status has no series before its first request, so increase() would miss the first failure.
      - alert: QdecodeFailing
        expr: >-
          sum by (instance) (qdecode_request_seconds_count{status=~"500|507"}
          - (qdecode_request_seconds_count offset 5m or 0 * qdecode_request_seconds_count)) > 0
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} failed on a request; its log has the cause."

      - alert: QdecodeRefusing
        expr: sum by (instance, reason) (rate(qdecode_refused_total{reason!="draining"}[2m])) > 0
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refuses requests at its limit of {{ $labels.reason }}; add replicas, or send less."

      - alert: QdecodeBacklog
        expr: max by (instance) (qdecode_backlog_seconds) > 0.5 * max by (instance) (qdecode_backlog_limit_seconds)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "A queue of {{ $labels.instance }} is over half full; add cores or replicas."

      - alert: QdecodeRoundsFallingBehind
        expr: qdecode_rounds_backlog > 100 * clamp_min(qdecode_streams, 1)
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "Rounds reach {{ $labels.instance }} faster than it commits them; use a smaller window or a quicker decoder."

      - alert: QdecodeSlowShots
        expr: >-
          histogram_quantile(0.99, sum by (le, instance) (
          rate(qdecode_request_seconds_bucket{route="/decode", status="200"}[5m]))) > 0.1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over 1% of single shots take {{ $labels.instance }} more than 100 ms; check its load and the noise."

      - alert: QdecodeNotConverging
        expr: >-
          sum by (code, decoder) (rate(qdecode_shots_total{converged="false"}[5m]))
          / sum by (code, decoder) (rate(qdecode_shots_total[5m])) > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over 5% of the shots of {{ $labels.code }} do not converge; check the noise against the code's priors."

      - alert: QdecodeLogicalErrors
        expr: >-
          sum by (code, decoder) (rate(qdecode_error_probability_sum[5m]))
          / sum by (code, decoder) (rate(qdecode_error_probability_count[5m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Over 1% of the answers for {{ $labels.code }} are expected to be wrong; check the device and its model."

      - alert: QdecodeModelDrift
        expr: >-
          abs(sum by (code) (rate(qdecode_detection_events_total[5m]))
          / sum by (code) (rate(qdecode_expected_detection_events_total[5m])) - 1) > 0.2
          and sum by (code) (increase(qdecode_expected_detection_events_total[5m])) > 1000
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The detectors of {{ $labels.code }} fire over 20% more or less often than its model says; learn its priors anew."

      - alert: QdecodeMissingDeadlines
        expr: >-
          sum by (code, decoder) (rate(qdecode_expired_shots_total[5m]))
          / sum by (code, decoder) (rate(qdecode_shots_total[5m])) > 0.01
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Deadlines cut short over 1% of the shots of {{ $labels.code }}; allow more time, or lower the load."

      - alert: QdecodeReplicasDisagree
        expr: max by (job) (qdecode_codes_fingerprint) != min by (job) (qdecode_codes_fingerprint)
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: "The replicas hold different codes; restart them all from one --codes-dir."
