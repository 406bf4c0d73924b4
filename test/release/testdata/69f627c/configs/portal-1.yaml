version: 1
public_url: https://maps.example.com/gis
credentials:
  app: {type: client_credentials, client_id: abc, client_secret: "${ARCGIS_CLIENT_SECRET}"}
guards:
  site: {origins: ["https://app.example.com"]}
routes:
  portal:   {preset: portal, credential: app, guard: site, items: [0123456789abcdef0123456789abcdef]}
  basemaps: {preset: basemaps, credential: app, guard: site}
  trees:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: site
