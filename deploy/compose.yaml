# One machine, with PostgreSQL and a single Kafka node. Only loopback can reach it, and its Kafka
# has no sign-in. POSTGRES_PASSWORD=... docker compose -f deploy/compose.yaml up --build
name: kwhbank

x-kwhbank: &kwhbank
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    KWHBANK_DATABASE: postgresql://kwhbank@postgres/kwhbank
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    KWHBANK_KAFKA: kafka:19092
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

x-serving: &serving
  <<: *kwhbank
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres: {condition: service_healthy}
    topics: {condition: service_completed_successfully}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
    interval: 10s
    timeout: 10s
    start_period: 30s

services:
  api:
    <<: *serving
    command: [serve, --host=0.0.0.0, --role=http]
    ports: ["127.0.0.1:8000:8000"]

  followers:
    <<: *serving
    command: [serve, --host=0.0.0.0, --role=followers]

  consumer:
    <<: *serving
    command: [serve, --host=0.0.0.0, --role=consumer]

  publisher:
    <<: *serving
    command: [serve, --host=0.0.0.0, --role=publisher]

  topics:
    <<: *kwhbank
    command: [topics]
    depends_on:
      kafka: {condition: service_healthy}

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: kwhbank
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=kwhbank]
      interval: 5s
      retries: 20

  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 20

volumes:
  postgres:
  kafka:
