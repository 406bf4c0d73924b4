version: 1
credentials:
  app: {type: client_credentials, client_id: "${ARCGIS_CLIENT_ID}", client_secret: "${ARCGIS_CLIENT_SECRET}"}
sessions:
  staff: {type: jwt, issuer: "https://id.example.com", audience: maps}
guards:
  site: {origins: ["https://maps.example.com"], session: staff}
routes:
  parks:
    upstream: https://services3.arcgis.com/ORG/arcgis/rest/services/Parks/FeatureServer
    credential: app
    guard: site
    allow: [read, edit]
    policy:
      - when: {groups: admin}
        layers: all
      - layers:
          0:
            rows: {region: {claim: regions}, status: open}
            fields: [name, status, region]
            owner: {field: app_user, claim: sub}
          1:
            where: "built < DATE '2020-01-01'"
