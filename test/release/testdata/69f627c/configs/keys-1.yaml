version: 1
credentials:
  app: {type: client_credentials, client_id: "${CLIENT_ID}", client_secret: "${CLIENT_SECRET}"}
sessions:
  partners:
    type: keys
    keys:
      acme:
        hash: "sha256:9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"
        expires: 2027-06-30
        claims: {regions: [north]}
guards:
  partners:
    session: partners
    rate_limits: [{per: visitor, requests: 600, window: 1m}]
routes:
  trees:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Trees/FeatureServer
    credential: app
    guard: partners
