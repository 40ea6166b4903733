rule_files: [../../deploy/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'idp_requests_total{route="/oauth/token",status="200"}', values: 0+90x70 }
      - { series: 'idp_requests_total{route="/oauth/token",status="503"}', values: 0x30 0+10x40 }
      - { series: idp_certificate_expiry_seconds, values: 9000000x30 0x40 }
      - { series: idp_last_backup_seconds, values: 0x70 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 30m, exp_samples: [] }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - { labels: '{alertname="IdPErrors"}', value: 1 }
          - { labels: '{alertname="IdPCertificateExpiring"}', value: 1 }
