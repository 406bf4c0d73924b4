version: 1
trusted_proxies: [10.0.0.0/8]
credentials:
  app: {type: client_credentials, portal: "https://www.arcgis.com", client_id: abc, client_secret: "${ARCGIS_CLIENT_SECRET}"}
sessions:
  staff: {type: jwt, issuer: "https://id.example.com", audience: maps}
captcha: {provider: altcha}
guards:
  public:
    ip: {deny_files: [blocked.txt]}
    origins: ["https://app.example.com"]
    captcha: true
    rate_limits: [{per: ip, requests: 600, window: 1m}]
  staff:
    origins: ["https://*.example.com"]
    session: staff
    rate_limits: [{per: visitor, requests: 100, window: 1m}]
routes:
  basemaps: {preset: basemaps, credential: app, guard: public}
  geocode: {preset: geocode, credential: app, guard: staff}
