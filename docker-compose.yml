# Hazardline on Kafka, with a simulated plant, Prometheus, Alertmanager and Grafana. See docs/deployment.md.
#
#   deploy/make-secrets.sh
#   docker compose up --build --detach

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-hazardline: &hazardline
  <<: *service
  build: {context: ., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  volumes:
    - ./deploy/plant.yaml:/etc/hazardline/plant.yaml:ro
    - /var/lib/hazardline
  depends_on:
    kafka: {condition: service_healthy}

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 60s

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:29093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_LISTENERS: STACK://:29092,HOST://:9092,CONTROLLER://127.0.0.1:29093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:29092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      <<: *health
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:29092"]

  # The page, the routes, the metrics and the deliveries. Run exactly one.
  hazardline:
    <<: *hazardline
    command: run /etc/hazardline/plant.yaml --kafka kafka:29092 --data /var/lib/hazardline --listen 0.0.0.0:8080
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - ./deploy/plant.yaml:/etc/hazardline/plant.yaml:ro
      - hazardline:/var/lib/hazardline
    secrets: [operator-token, gateway-token, prometheus-token]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz', timeout=5)"]

  # A worker's state is in Kafka, so its own folder is disposable: docker compose up --detach --scale worker=3
  worker:
    <<: *hazardline
    command: worker /etc/hazardline/plant.yaml --kafka kafka:29092 --data /var/lib/hazardline
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "find /var/lib/hazardline/ready -mmin -1 | grep -q ready"]

  refit:
    <<: *hazardline
    command: refit /etc/hazardline/plant.yaml --kafka kafka:29092 --every "1 day"

  # Remove this for a real plant.
  simulator:
    <<: *hazardline
    command: simulate /etc/hazardline/plant.yaml --to kafka://kafka:29092 --history "60 day"

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command: --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets: [prometheus-token]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command: --config.file=/etc/alertmanager/alertmanager.yml --storage.path=/alertmanager --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    secrets: [grafana-password]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet-risk.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  kafka:
  hazardline:
  prometheus:
  alertmanager:
  grafana:

secrets:
  operator-token: {file: ./deploy/secrets/operator-token}
  gateway-token: {file: ./deploy/secrets/gateway-token}
  prometheus-token: {file: ./deploy/secrets/prometheus-token}
  grafana-password: {file: ./deploy/secrets/grafana-password}
