version: 1
listen: :8080
public_url: https://maps.example.com/gis
trusted_proxies: [10.0.0.0/8]
redis: {url: "${REDIS_URL}"}
secret_keys: ["${PROXY_SECRET_KEY}"]
outbound: {ca_file: company-ca.pem}

credentials:
  app:
    type: client_credentials
    portal: https://gis.example.com/portal
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${file:/run/secrets/arcgis}

guards:
  staff: {origins: ["https://*.example.com"]}

routes:
  assets:
    upstream: https://gis.example.com/server/rest/services/Assets
    credential: app
    guard: staff
