version: 1
credentials:
  app: {type: client_credentials, client_id: "${ARCGIS_CLIENT_ID}", client_secret: "${ARCGIS_CLIENT_SECRET}"}
guards:
  public: {origins: ["https://app.example.com"], rate_limits: [{requests: 600, window: 1m}]}
routes:
  geocode: {preset: geocode, credential: app, guard: public}
