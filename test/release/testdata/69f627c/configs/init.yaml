# A starter configuration for arcgis-proxy: Esri's basemaps and geocoder.
# Save this as proxy.yaml, set ARCGIS_CLIENT_ID and ARCGIS_CLIENT_SECRET, then:
#   arcgis-proxy check --config proxy.yaml
#   arcgis-proxy serve --config proxy.yaml
# If the variables are in a file, add --env-file .env to both.
#
# For completion and help in an editor such as VS Code, with its YAML extension:
#   arcgis-proxy schema > proxy.schema.json
# yaml-language-server: $schema=proxy.schema.json
version: 1

# Only this machine can connect. To deploy, change listen, set public_url, and
# put your app's address in origins.
listen: 127.0.0.1:8080
# public_url: https://maps.example.com

# How the proxy logs in. The secret stays in the environment or an --env-file.
credentials:
  app:
    type: client_credentials
    portal: ${ARCGIS_PORTAL_URL:-https://www.arcgis.com}
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

# Who may call, and how often. Origins stop other websites, but not a script:
# for data that is not for everyone, add a session to the guard.
guards:
  # One view of a map is dozens of requests.
  map:
    origins: &origins
      - http://localhost:*
      - https://localhost:*
      - http://127.0.0.1:*
      - https://127.0.0.1:*
      - none # requests that name no origin, such as curl's; remove it to deploy
    rate_limits:
      - {per: ip, requests: 3000, window: 1m}
      - {per: guard, requests: 200000, window: 1d}
  # A search can cost far more than a tile.
  search:
    origins: *origins
    rate_limits:
      - {per: ip, requests: 120, window: 1m}
      - {per: guard, requests: 5000, window: 1d}

# What visitors can reach. A route only reads unless its allow says more.
routes:
  basemaps: {preset: basemaps, credential: app, guard: map}
  geocode: {preset: geocode, credential: app, guard: search}

  # A service of your own. "arcgis-proxy init --service URL" writes this for you.
  # trees:
  #   upstream: https://services3.arcgis.com/ORGID/arcgis/rest/services/Trees/FeatureServer
  #   credential: app
  #   guard: map
  #   allow: [read]
