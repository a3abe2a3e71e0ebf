# See docs/deployment.md. The passwords come from a file named .env, and have no default.
name: pmucat

x-servers: &servers
  PMUCAT_DATABASE_URL: postgresql://pmucat:${PMUCAT_DATABASE_PASSWORD:?set it in .env}@database:5432/pmucat
  PMUCAT_BROKER_URL: redis://:${PMUCAT_BROKER_PASSWORD:?set it in .env}@broker:6379/0

x-pmucat: &pmucat
  build: .
  init: true
  # Time for a worker to finish the job in hand. Killed after it, it keeps what it has stored.
  stop_grace_period: 2m
  restart: unless-stopped
  environment: *servers
  depends_on:
    migrate: {condition: service_completed_successfully}
    broker: {condition: service_healthy}
  healthcheck:
    test: [CMD, pmucat, status, --here]
    interval: 60s
    timeout: 30s
    start_period: 60s
  logging:
    options: {max-size: 20m, max-file: "2"}

services:
  database:
    image: timescale/timescaledb:2.29.2-pg17
    command: [postgres, -c, max_connections=300]
    restart: unless-stopped
    shm_size: 1g
    stop_grace_period: 2m
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      PMUCAT_DATABASE_PASSWORD: ${PMUCAT_DATABASE_PASSWORD:?set it in .env}
      TIMESCALEDB_TELEMETRY: "off"
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - database:/var/lib/postgresql/data
      - ./docker/create-catalog.sql:/docker-entrypoint-initdb.d/100-create-catalog.sql:ro
    healthcheck:
      # Over TCP: while it is first set up, the server answers only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, pmucat]
      interval: 5s
      start_period: 60s

  # It stores nothing: the queue is in the database.
  broker:
    image: redis:7.2-alpine
    command: [redis-server, --save, "", --requirepass, "${PMUCAT_BROKER_PASSWORD:?set it in .env}"]
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${PMUCAT_BROKER_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:6379:6379"]
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  # Migrates, and gives the read-only role its password.
  migrate:
    build: .
    command: [sh, -c, pmucat db upgrade && pmucat url]
    environment:
      <<: *servers
      PMUCAT_READER_PASSWORD: ${PMUCAT_READER_PASSWORD:?set it in .env}
    depends_on:
      database: {condition: service_healthy}

  # More of them: docker compose up --detach --scale worker=4
  worker:
    <<: *pmucat
    command: [pmucat, worker, --queue, detect, --concurrency, "${PMUCAT_CONCURRENCY:-2}"]

  learner:
    <<: *pmucat
    command: [pmucat, worker, --queue, learn]
    volumes: ["reports:/home/pmucat/reports", "backups:/home/pmucat/backups"]

  beat:
    <<: *pmucat
    command: [pmucat, beat]

  # Runs the streams of `pmucat stream add`. Its volume holds frames while the database is away.
  streams:
    <<: *pmucat
    command: [pmucat, stream, run]
    volumes: ["streams:/home/pmucat/.local/share/pmucat"]
    healthcheck: {disable: true}

  web:
    <<: *pmucat
    command: [pmucat, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *servers
      PMUCAT_TOKEN: ${PMUCAT_TOKEN:?set it in .env}
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/health')"]
      interval: 15s
      start_period: 60s

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PMUCAT_DATABASE_ADDRESS: database:5432
      PMUCAT_DATABASE_NAME: pmucat
      PMUCAT_READER_PASSWORD: ${PMUCAT_READER_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
    depends_on:
      migrate: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 15s
      start_period: 60s

volumes:
  backups:
  database:
  grafana:
  reports:
  streams:
