# Addresses are in targets/. Compose mounts container-targets/ in its place.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: spillwatch
    file_sd_configs:
      - files: [targets/daemon.yml]

alerting:
  alertmanagers:
    - file_sd_configs:
        - files: [targets/alertmanager.yml]
