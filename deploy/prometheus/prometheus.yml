global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The service shows the whole plant, whichever worker holds an asset, so the workers are not scraped.
  - job_name: hazardline
    authorization:
      credentials_file: /run/secrets/prometheus-token
    static_configs:
      - targets: ["hazardline:8080"]
