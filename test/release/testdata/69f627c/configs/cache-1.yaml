version: 1
cache: {size: 64MiB}    # for each replica; this is the default
credentials:
  app: {type: client_credentials, client_id: "${ARCGIS_CLIENT_ID}", client_secret: "${ARCGIS_CLIENT_SECRET}"}
guards:
  site: {origins: [https://app.example.com]}
routes:
  parks:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Parks/FeatureServer
    credential: app
    guard: site
    cache: {ttl: 30s, stale_if_error: 10m}
