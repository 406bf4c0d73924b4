# The demo's configuration. The demo sets the variables, and port 0 takes any
# free port.
version: 1
listen: 127.0.0.1:0
admin: {listen: "127.0.0.1:0"}

credentials:
  app:
    type: client_credentials
    portal: ${ARCGIS_PORTAL_URL}
    client_id: ${ARCGIS_CLIENT_ID}
    client_secret: ${ARCGIS_CLIENT_SECRET}

# An easy puzzle, so that the page is quick. The default is 2000.
captcha: {provider: altcha, difficulty: 200}

# Two users, each with an access key. A real app would use its own sign-in.
sessions:
  rangers:
    type: keys
    keys:
      ana: {hash: "${ANA_HASH}", claims: {species: [English oak, Hawthorn]}}
      bo: {hash: "${BO_HASH}", claims: {species: [London plane]}}

guards:
  rangers:
    origins: ["http://127.0.0.1:*", "http://localhost:*"]
    session: rangers
  local:
    # "none" admits callers that are not web pages, such as curl.
    origins: ["http://127.0.0.1:*", "http://localhost:*", none]
    rate_limits: [{per: ip, requests: 120, window: 1m}]
  gated:
    origins: ["http://127.0.0.1:*", "http://localhost:*"]
    captcha: true
  limited:
    origins: ["http://127.0.0.1:*", "http://localhost:*"]
    rate_limits: [{per: ip, requests: 5, window: 10s}]
  budgeted:
    origins: ["http://127.0.0.1:*", "http://localhost:*"]
    budgets: [{credits: 1, period: day}]

routes:
  trees:
    upstream: ${TREES_URL}
    credential: app
    guard: local
    allow: [read]
    # These three routes are meant to serve the rows that the route "own" hides.
    policy: [{layers: all}]
  gated:
    upstream: ${TREES_URL}
    credential: app
    guard: gated
    policy: [{layers: all}]
  limited:
    upstream: ${TREES_URL}
    credential: app
    guard: limited
    policy: [{layers: all}]
  geocode:
    upstream: ${GEOCODE_URL}
    credential: app
    guard: budgeted
  own:
    upstream: ${TREES_URL}
    credential: app
    guard: rangers
    policy:
      - layers:
          0: {rows: {species: {claim: species}}, fields: [species]}
