version: 1
public_url: https://maps.example.com
credentials:
  person: {type: user, client_id: "${WEB_CLIENT_ID}", client_secret: "${WEB_SECRET}", organization: 0123456789ABCDEF}
guards:
  app: {origins: ["https://app.example.com"]}
routes:
  portal: {preset: portal, credential: person, guard: app}
  assets: {upstream: "https://services3.arcgis.com/0123456789ABCDEF/arcgis/rest/services", credential: person, guard: app}
