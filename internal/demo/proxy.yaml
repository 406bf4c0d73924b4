# The demo's configuration. The demo sets the variables, and port 0 takes any
# free port.
version: 1
listen: 127.0.0.1:0
admin: {listen: "127.0.0.1:0"}
log: {access: false} # Edits are logged even so.

credentials:
  app:
    type: client_credentials
    portal: ${ARCGIS_PORTAL_URL}
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

# Ana, Bo and Dee sign in to the app, which gives each a JWT.
sessions:
  staff: {type: jwt, issuer: "${ISSUER_URL}", audience: maps}

# An easy puzzle, so that the page is quick. The default is 2000.
captcha: {provider: altcha, difficulty: 200}

guards:
  staff:
    origins: &page ["http://127.0.0.1:*", "http://localhost:*"]
    session: staff
  public:
    origins: *page
    captcha: true
  search:
    origins: *page
    budgets: [{credits: 0.12, period: day}]

routes:
  # 1. A contractor sees their own firm's works in their own district, and no cost.
  works:
    upstream: ${ORG_SERVICES_URL}/Works/FeatureServer
    credential: app
    guard: staff
    cache: {ttl: 1m} # 3. The cache comes after the policy.
    policy:
      - when: {role: dispatcher}
        layers: all
      - layers:
          0:
            rows: {contractor: {claim: tenant}}
            fields: [task, contractor]
            area:
              layer: ${ORG_SERVICES_URL}/Districts/FeatureServer/0
              rows: {name: {claim: district}}
  districts:
    upstream: ${ORG_SERVICES_URL}/Districts/FeatureServer
    credential: app
    guard: staff
    cache: {ttl: 1m}
    policy:
      - when: {role: dispatcher}
        layers: all
      - layers:
          0: {rows: {name: {claim: district}}}

  # 2. Anyone can file a report. It is pending until a dispatcher approves it,
  # and neither route serves its phone number.
  reports:
    upstream: ${ORG_SERVICES_URL}/Reports/FeatureServer
    credential: app
    guard: public
    allow: [read, addFeatures]
    policy:
      - layers:
          0:
            rows: {status: approved}
            fields: [category, status]
            edit:
              fields: [category, phone]
              on_add: {status: pending}
  dispatch:
    upstream: ${ORG_SERVICES_URL}/Reports/FeatureServer
    credential: app
    guard: staff
    allow: [read, updateFeatures]
    policy:
      - when: {role: dispatcher}
        layers:
          0:
            fields: [category, status]
            edit: {fields: [status]}

  # 4. A stored geocode costs 0.04 credits, so the budget pays for three.
  geocode:
    preset: geocode
    upstream: ${ARCGIS_SERVICES_URL}
    credential: app
    guard: search
