# Prometheus rules for the metrics at --metrics-listen. They expect the scrape job to be named ucp-idp.
groups:
  - name: ucp-idp
    rules:
      - alert: IdPDown
        expr: up{job="ucp-idp"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer. Run idp doctor."
      - alert: IdPErrors
        expr: sum(rate(idp_requests_total{status=~"5.."}[5m])) / sum(rate(idp_requests_total[5m])) > 0.02
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: More than 2% of requests fail. The log names the cause.
      - alert: IdPSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(idp_request_seconds_bucket{route=~".*/oauth/token"}[5m]))) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: One token request in a hundred takes over half a second.
      - alert: IdPExchangesTurnedAway
        expr: sum(rate(idp_exchanges_total{outcome="temporarily_unavailable"}[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Exchanges meet a limit, or a store that does not answer.
      - alert: IdPLimitReached
        expr: sum by (limit) (rate(idp_limited_total{limit=~"connections|start-by-(strangers|clients)|.*-by-all"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The limit {{ $labels.limit }}, which everybody shares, keeps turning requests away."
      - alert: IdPJobFailing
        expr: idp_job_failing == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The background job {{ $labels.name }} keeps failing."
      - alert: IdPMailFailing
        expr: max(idp_mail_failing) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Buyers get no sign-in codes. Run idp mail test.
      - alert: IdPMailLost
        expr: sum(increase(idp_mail_total{outcome="lost"}[1h])) > 10
        labels: { severity: warning }
        annotations:
          summary: More than ten messages were given up in an hour.
      - alert: IdPCertificateExpiring
        expr: idp_certificate_expiry_seconds - time() < 7 * 86400
        for: 30m
        labels: { severity: critical }
        annotations:
          summary: The certificate is missing, or has less than a week left. Run idp doctor.
      - alert: IdPBackupOverdue
        expr: time() - max(idp_last_backup_seconds) > 2 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: idp backup has not finished for two days.
