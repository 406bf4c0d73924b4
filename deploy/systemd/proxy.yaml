# /etc/arcgis-proxy/proxy.yaml, shared by the replicas. The unit sets the two
# addresses and the log file, and /etc/arcgis-proxy/secrets.env the other variables.
version: 1
listen: ${ARCGIS_PROXY_LISTEN}
public_url: https://maps.example.com
admin: {listen: "${ARCGIS_PROXY_ADMIN_LISTEN}"}
# The journal drops lines when a service is busy, and the log records every edit.
log: {file: "${ARCGIS_PROXY_LOG_FILE:-}"}
trusted_proxies: [127.0.0.1]
redis: {url: "${ARCGIS_PROXY_REDIS_URL}"}
secret_keys: ${ARCGIS_PROXY_SECRET_KEYS}
# The delay is longer than nginx's keepalive_timeout, so that nginx holds no
# idle connection to a replica that stops.
shutdown: {delay: 3s, timeout: 25s}

credentials:
  app:
    type: client_credentials
    portal: https://www.arcgis.com
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

guards:
  public:
    origins: [https://app.example.com]
    rate_limits:
      - {per: ip, requests: 600, window: 1m}
      - {per: guard, requests: 10000, window: 1d}
    # What all visitors together can spend. A dollar stands for about 10 credits.
    budgets: [{usd: 10, period: day}]

routes:
  geocode: {preset: geocode, credential: app, guard: public}
