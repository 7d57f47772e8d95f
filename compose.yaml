# pickwave with its own Postgres and Kafka, to try on one machine:
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16)   # keep it: the volume remembers the first
#   docker compose up --wait
#   docker compose exec pickwave pickwave token create my-wms --role wms
services:
  pickwave:
    build: .
    environment:
      PICKWAVE_DATABASE_URL: postgresql://pickwave:${POSTGRES_PASSWORD:?}@postgres/pickwave
      PICKWAVE_KAFKA_BROKERS: kafka:19092
    ports: ["127.0.0.1:8470:8470"]
    depends_on:
      postgres: {condition: service_healthy}
      kafka: {condition: service_started}
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    cap_drop: [ALL]

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: pickwave
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    # Over TCP, since the server that only sets up a new volume answers on the socket.
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=pickwave]
      interval: 2s
      start_period: 1m
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped

  kafka:
    image: apache/kafka:4.2.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: 4
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped

volumes:
  postgres:
  kafka:
