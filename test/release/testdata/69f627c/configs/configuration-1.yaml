version: 1
public_url: https://maps.example.com

credentials:
  app:
    type: client_credentials
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

guards:
  public:
    origins: [https://app.example.com]
    rate_limits: [{per: ip, requests: 600, window: 1m}]

routes:
  geocode: {preset: geocode, credential: app, guard: public}
  trees:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: public
    allow: [read, addFeatures]
