# docker compose up -d                         the proxy and Redis
# docker compose --profile monitoring up -d    Prometheus and Grafana too
services:
  proxy:
    build: ../..
    command: [serve, --config, /etc/arcgis-proxy/proxy.yaml]
    environment:
      ARCGIS_CLIENT_ID: ${ARCGIS_CLIENT_ID:?set it in .env}
      ARCGIS_CLIENT_SECRET: ${ARCGIS_CLIENT_SECRET:?set it in .env}
      ARCGIS_PROXY_SECRET_KEYS: ${ARCGIS_PROXY_SECRET_KEYS:?set it in .env}
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # Mount the directory. If only the file were mounted, the container would
      # not see it change when an editor replaces it.
      - ./config:/etc/arcgis-proxy:ro
      - /tmp
      # Keeps budgets and bans, if you take redis out of the configuration.
      - proxy:/var/lib/arcgis-proxy
    networks: [default, state]
    depends_on:
      redis: {condition: service_healthy}
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s
    restart: unless-stopped

  # Budgets are kept here, so Redis saves to disk and evicts nothing. Only the
  # proxy can reach it.
  redis:
    image: redis:7-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    networks: [state]
    healthcheck: {test: [CMD, redis-cli, ping], interval: 5s}
    restart: unless-stopped

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v2.53.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:11.6.0
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/arcgis-proxy.yaml:ro
      - ../grafana:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

networks:
  state: {internal: true}

volumes:
  proxy:
  redis:
  prometheus:
  grafana:
