# For the service behind web.config. If you have a proxy.config, run
# "arcgis-proxy import" and copy public_url, trusted_proxies and legacy from here.
version: 1
listen: 127.0.0.1:8080
# The URL of the folder that holds web.config.
public_url: https://maps.example.com/DotNet
# IIS, which passes on each visitor's address.
trusted_proxies: [127.0.0.1]
legacy: {paths: [/proxy.ashx]}
# Budgets and bans. The service may not write under Program Files.
state_file: C:\ProgramData\arcgis-proxy\proxy.state
# The event log cuts long lines and overwrites old ones.
log:
  file: C:\ProgramData\arcgis-proxy\logs\proxy.log

credentials:
  app:
    type: client_credentials
    portal: https://www.arcgis.com
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

guards:
  public:
    origins: [https://maps.example.com]
    rate_limits:
      - {per: ip, requests: 600, window: 1m}
    # What all visitors together can spend, once a route serves something billed.
    budgets: [{usd: 10, period: day}]

routes:
  trees:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: public
