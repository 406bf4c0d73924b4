# Saving this file reloads the proxy. The variables come from .env.
version: 1
listen: :8080
public_url: http://localhost:8080
admin: {listen: ":9090"}
redis: {url: "redis://redis:6379/0"}
secret_keys: ${ARCGIS_PROXY_SECRET_KEYS}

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
