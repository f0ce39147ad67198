# Scrapes a controller on this machine. Copy its token to the file `token` beside this one.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yaml

scrape_configs:
  - job_name: chainlane
    authorization:
      credentials_file: token
    static_configs:
      - targets: ["127.0.0.1:8080"]
