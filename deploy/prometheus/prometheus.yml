global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - alerts.yml

scrape_configs:
  # Each replica is scraped by itself, never through the proxy.
  - job_name: qdecode
    authorization:
      credentials_file: /run/secrets/token
    static_configs:
      - targets: ["qdecode-a:8000", "qdecode-b:8000"]
