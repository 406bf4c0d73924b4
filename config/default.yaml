# What `arcgis-proxy serve` runs on when it is given no file: Esri's location
# services, for pages and programs on this machine unless the variables say more.
version: 1
listen: ${ARCGIS_PROXY_LISTEN:-127.0.0.1:8080}
public_url: ${ARCGIS_PROXY_PUBLIC_URL:-}
admin:
  listen: ${ARCGIS_PROXY_ADMIN_LISTEN:-127.0.0.1:9090}
trusted_proxies: ${ARCGIS_PROXY_TRUSTED_PROXIES:-}
redis:
  url: ${ARCGIS_PROXY_REDIS_URL:-}
secret_keys: ${ARCGIS_PROXY_SECRET_KEYS:-}
state_file: ${ARCGIS_PROXY_STATE_FILE:-}

credentials:
  app:
    # With neither of the two variables below, this is an api_key: ${ARCGIS_API_KEY}.
    portal: ${ARCGIS_PORTAL_URL:-}
    type: client_credentials
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

guards:
  local:
    origins: &local ${ARCGIS_PROXY_ORIGINS:-http://localhost:*,https://localhost:*,http://127.0.0.1:*,https://127.0.0.1:*,none}
    rate_limits:
      - {per: ip, requests: 600, window: 1m}
      - {per: guard, requests: 10000, window: 1d}
    budgets: &budgets
      - period: day
        usd: ${ARCGIS_PROXY_DAILY_USD:-10}
  # One view of a map is dozens of tiles, each far cheaper than a geocode.
  tiles:
    origins: *local
    rate_limits:
      - {per: ip, requests: 3000, window: 1m}
      - {per: guard, requests: 200000, window: 1d}
    budgets: *budgets

routes:
  geocode: &route
    preset: geocode
    upstream: ${ARCGIS_SERVICES_URL:-}
    credential: app
    guard: local
  routing: {<<: *route, preset: routing}
  places: {<<: *route, preset: places}
  elevation: {<<: *route, preset: elevation}
  geoenrichment: {<<: *route, preset: geoenrichment}
  basemaps: {<<: *route, preset: basemaps, guard: tiles}
