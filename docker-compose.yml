# Web, two workers, PostgreSQL and Redis. See docs/guide/operate.md.
name: ecgservice

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  # A sum: ten seconds more than the service takes.
  stop_grace_period: ${ECG_SHUTDOWN_SECONDS:-30}s10s
  # Every setting arrives from here. What `environment` names goes first, so it asks again.
  env_file:
    - path: .env
      required: false
  environment:
    # These two must stay on the volume, whatever .env says for a service outside Docker.
    ECG_DATA_DIR: /var/lib/ecgservice
    NUMBA_CACHE_DIR: /var/lib/ecgservice/kernels
    DATABASE_URL: ${DATABASE_URL:-postgres://ecgservice@postgres/ecgservice}
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in .env; see docs/guide/operate.md}
    REDIS_URL: ${REDIS_URL:-redis://redis:6379/0}
    ECG_ALLOWED_HOSTS: ${ECG_ALLOWED_HOSTS:-}
    ECG_BEHIND_TLS: ${ECG_BEHIND_TLS:-0}
    ECG_METRICS_TOKEN: ${ECG_METRICS_TOKEN:-}
    ECG_WEBHOOK_HOSTS: ${ECG_WEBHOOK_HOSTS:-}
    ECG_SHUTDOWN_SECONDS: ${ECG_SHUTDOWN_SECONDS:-30}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  web:
    <<: *service
    command: [ecgservice, serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - web:/var/lib/ecgservice
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8000/readyz", timeout=5)
      interval: 15s
      timeout: 10s
      start_period: 10m # A migration can take long.

  worker:
    <<: *service
    command: [ecgservice, worker]
    deploy:
      replicas: 2
    volumes:
      - worker:/var/lib/ecgservice
    healthcheck:
      test: [CMD, ecgservice, worker, --check]
      interval: 60s
      timeout: 30s
      start_period: 10m

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: ecgservice
      POSTGRES_PASSWORD: *password
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image's first start runs a temporary server on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, ecgservice]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    # It carries only wake-ups, which the sweeper sends again, so it keeps nothing on disk.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 12

volumes:
  postgres:
  web:
  worker:
