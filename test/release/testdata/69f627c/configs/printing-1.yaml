version: 1
public_url: https://maps.example.com
secret_keys: ["${SECRET_KEY}"]
credentials:
  app: {type: client_credentials, portal: "https://gis.example.com/portal", client_id: abc, client_secret: "${CLIENT_SECRET}"}
sessions:
  staff: {type: forward, url: "https://app.example.com/whoami", subject_header: X-User}
guards:
  site: {origins: ["https://app.example.com"], session: staff}
routes:
  parks:
    upstream: https://gis.example.com/arcgis/rest/services/Parks/FeatureServer
    credential: app
    guard: site
  print:
    upstream: https://gis.example.com/arcgis/rest/services/Utilities/PrintingTools/GPServer
    guard: site
    allow: [jobs]
    print: true
    timeout: 5m   # a print can outlast the default minute
