# Two replicas behind nginx, on http://127.0.0.1:4000. See ops/README.md.
name: stillgate

x-stillgate: &stillgate
  build: { context: .., dockerfile: ops/Dockerfile }
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      OWNER_PASSWORD: ${OWNER_PASSWORD:?}
      GATEWAY_PASSWORD: ${GATEWAY_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql
      - ./roles.sql:/docker-entrypoint-initdb.d/roles.sql:ro
    healthcheck:
      # Over TCP, where the server that runs roles.sql does not listen.
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]

  migrate:
    <<: *stillgate
    command: [migrate]
    healthcheck: { disable: true }
    environment:
      MIGRATION_DATABASE_URL: postgres://app_owner:${OWNER_PASSWORD:?}@postgres/app
      DATABASE_URL: postgres://app_gateway:${GATEWAY_PASSWORD:?}@postgres/app
    depends_on:
      postgres: { condition: service_healthy }

  gateway:
    <<: *stillgate
    restart: unless-stopped
    deploy: { replicas: 2 }
    stop_grace_period: 30s
    environment:
      DATABASE_URL: postgres://app_gateway:${GATEWAY_PASSWORD:?}@postgres/app
      JWT_SECRET: ${JWT_SECRET:?}
      REDIS_URL: redis://redis
      TRUST_PROXY: "1"
      # Takes /graphql off the port that nginx publishes.
      INTERNAL_PORT: "4001"
    depends_on:
      migrate: { condition: service_completed_successfully }
      redis: { condition: service_started }

  nginx:
    image: nginx:stable
    restart: unless-stopped
    ports: ["127.0.0.1:4000:8080"]
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
    depends_on:
      # nginx looks the replicas up once, so it must restart when they are replaced.
      gateway: { condition: service_healthy, restart: true }

volumes:
  postgres:
