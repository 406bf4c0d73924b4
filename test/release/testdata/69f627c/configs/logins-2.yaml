version: 1
credentials:
  key:
    type: api_key
    key: "${ARCGIS_API_KEY}"
    fallback_key: "${ARCGIS_API_KEY_2}"  # optional
    referer: https://app.example.com     # for a key restricted to referrers
guards:
  public: {origins: ["https://app.example.com"], rate_limits: [{requests: 600, window: 1m}]}
routes:
  basemaps: {preset: basemaps, credential: key, guard: public}
