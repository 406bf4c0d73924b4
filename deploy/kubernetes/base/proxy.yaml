# Each file named below is a key of the Secret arcgis-proxy.
version: 1
listen: :8080
public_url: https://maps.example.com
admin: {listen: ":9090"}
# The ingress controller's addresses.
trusted_proxies: [10.0.0.0/8]
# The replicas share budgets and bans here. The pods have no disk that outlasts them.
redis: {url: "${file:redis-url}"}
secret_keys: ${file:secret-keys}
# These must add up to less than the pod's terminationGracePeriodSeconds.
shutdown: {delay: 10s, timeout: 25s}

credentials:
  app:
    type: client_credentials
    portal: https://www.arcgis.com
    client_id: ${file:client-id}
    client_secret: ${file:client-secret}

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
