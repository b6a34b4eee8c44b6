# Set POSTGRES_PASSWORD and GRAFANA_PASSWORD in .env beside this file, then: docker compose up -d

# With no `image`, each service gets a tag of its own. Compose builds them at once, and refuses one
# tag twice.
x-spillwatch: &spillwatch
  build:
    context: ../..
    dockerfile: deploy/container/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  environment:
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
  volumes:
    - ./spillwatch.toml:/etc/spillwatch/spillwatch.toml:ro
    - ./data:/etc/spillwatch/data:ro
    - spillwatch:/var/lib/spillwatch
  depends_on:
    postgres:
      condition: service_healthy

services:
  daemon:
    <<: *spillwatch
    command: [run, --no-dashboard, -c, /etc/spillwatch/spillwatch.toml]
    ports: ["127.0.0.1:18501:18501"]
    stop_grace_period: 30s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:18501/healthz")

  dashboard:
    <<: *spillwatch
    command: [dashboard, -c, /etc/spillwatch/spillwatch.toml]
    ports: ["127.0.0.1:8501:8501"]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: spillwatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for PostgreSQL}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, spillwatch]
      interval: 5s
      retries: 20

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - ../prometheus/container-targets:/etc/prometheus/targets:ro
      - prometheus:/prometheus

  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../alertmanager/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?choose a password for Grafana}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - grafana:/var/lib/grafana

volumes:
  alertmanager:
  grafana:
  postgres:
  prometheus:
  spillwatch:
