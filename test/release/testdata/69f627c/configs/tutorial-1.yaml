version: 1
listen: :8443
public_url: https://maps.example.com:8443
tls: {cert_file: cert.pem, key_file: key.pem}

credentials:
  app:
    type: client_credentials
    portal: ${ARCGIS_PORTAL_URL:-https://www.arcgis.com}
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

# A puzzle that the browser solves by itself. It needs no account.
captcha: {provider: altcha}

guards:
  map:
    origins: [https://app.example.com] # keeps out other websites
    captcha: true                      # makes scripts work for their access
    rate_limits:
      - {per: ip, requests: 3000, window: 1m}
      - {per: guard, requests: 200000, window: 1d} # all visitors together

routes:
  basemaps: {preset: basemaps, credential: app, guard: map}
  trees:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: map
