# The configuration under which the release wrote stored.json. Its secrets are made up.
version: 1
listen: 127.0.0.1:0
admin: {listen: "127.0.0.1:0", token: made-up-admin-token-0123456789abcdef}
public_url: https://maps.example.com
trusted_proxies: [127.0.0.1]
redis: {url: "${REDIS_URL}", timeout: 10s}
secret_keys: [made-up-secret-key-0123456789abcdef]
outbound: {ca_file: upstream.pem}

credentials:
  app: {type: client_credentials, portal: "https://gis.test/portal", client_id: app, client_secret: made-up-app-secret}
  person: {type: user, portal: "https://gis.test/portal", client_id: web, client_secret: made-up-web-secret, organization: 0123456789ABCDEF}

sessions:
  staff:
    type: jwt
    issuer: https://id.example.com
    audience: maps
    hmac_secret: made-up-hmac-secret-0123456789abcdef
  partners:
    type: keys
    keys:
      acme: {hash: "sha256:53ea12e53982062c1f7a778050df5dfae3e32f85ff4301ac9865ab500f6c362d", expires: 2176-01-01, claims: {groups: wardens, regions: [east]}}
      kiosk: {hash: "sha256:0b8e413733f041e8d38dad44ae0b50d4e6019490b08e370c527f8b35ed9d6432", claims: {groups: [wardens], regions: west}}

guards:
  open: &open {origins: ["https://app.example.com"]}
  jwt: {<<: *open, session: staff}
  keys: {<<: *open, session: partners}
  several: {<<: *open, sessions: [staff, partners]}

routes:
  jwt:
    upstream: https://gis.test/server/rest/services/jwt/FeatureServer
    credential: app
    guard: jwt
    allow: [read, edit]
    policy:
      - when: {groups: wardens}
        layers: &own
          0: {rows: {region: {claim: regions}}}
          1: {rows: {owner: {claim: sub}}, owner: {field: owner}}
      - layers: &public {0: {rows: {region: public}}}
  keys:
    upstream: https://gis.test/server/rest/services/keys/FeatureServer
    credential: app
    guard: keys
    allow: [read, edit]
    policy:
      - {when: {groups: wardens}, layers: *own}
      - {layers: *public}
  several:
    upstream: https://gis.test/server/rest/services/several/FeatureServer
    credential: app
    guard: several
    allow: [read, edit]
    policy:
      - {layers: *own, when: {groups: wardens}}
      - {layers: *public}
  plain: {upstream: "https://gis.test/server/rest/services/plain/FeatureServer", credential: app, guard: jwt}
  user: {upstream: "https://gis.test/server/rest/services/user/FeatureServer", credential: person, guard: open}
  print: {upstream: "https://gis.test/server/rest/services/print/GPServer", guard: open, allow: [jobs], print: true}
  quiet: {upstream: "https://gis.test/server/rest/services/quiet/FeatureServer", credential: app, guard: open, cache: {ttl: 1h}}
  busy: {upstream: "https://gis.test/server/rest/services/busy/FeatureServer", credential: app, guard: jwt, allow: [read, edit], cache: {ttl: 1h}}
