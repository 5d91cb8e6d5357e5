# From the repository's root:  docker build -f ops/Dockerfile -t stillgate .
FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --omit=optional
COPY tsconfig.json ./
COPY src src
RUN npx tsc
# The embedded PostgreSQL of npm is optional, and so stays out.
RUN npm ci --ignore-scripts --omit=optional --omit=dev

FROM node:24-slim
# For the gate's private copy: pg_dump, and a server. Give it your database's major version and locale.
ARG POSTGRES=18
ARG LOCALE=en_US
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates locales postgresql-common \
  && localedef -i "$LOCALE" -f UTF-8 "$LOCALE.UTF-8" \
  && echo 'create_main_cluster = false' >>/etc/postgresql-common/createcluster.conf \
  && /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y \
  && apt-get install -y --no-install-recommends "postgresql-$POSTGRES" \
  && rm -rf /var/lib/apt/lists/*
WORKDIR /app
ENV NODE_ENV=production OPS_HOST=0.0.0.0
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json stillgate.config.* ./
COPY db db
COPY test/contract test/contract
# The user "node", by number so that Kubernetes can see that it is not root. It can change no file.
USER 1000:1000
EXPOSE 4000 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["node", "dist/cli/bin.js"]
CMD ["serve"]
