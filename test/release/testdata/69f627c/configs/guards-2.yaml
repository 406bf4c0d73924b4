version: 1
sessions:
  # Amazon Cognito's access tokens. For ID tokens, keep only issuer and audience.
  cognito:
    type: jwt
    issuer: https://cognito-idp.REGION.amazonaws.com/POOL_ID
    audience: CLIENT_ID
    audience_claim: client_id
    claims: {token_use: access, scope: maps/read}
  # Keycloak. Add an audience mapper to the client, so that aud holds maps.
  keycloak:
    type: jwt
    issuer: https://id.example.com/realms/REALM
    audience: maps
    claims: {realm_access.roles: gis}
  # Microsoft Entra ID, with version 2 access tokens for your own API.
  entra:
    type: jwt
    issuer: https://login.microsoftonline.com/TENANT_ID/v2.0
    audience: API_CLIENT_ID
    subject_claim: oid
    claims: {scp: Maps.Read}
  # Auth0. Keep the issuer's last slash, and have the app ask for this audience.
  auth0:
    type: jwt
    issuer: https://TENANT.auth0.com/
    audience: https://maps.example.com
    claims: {scope: "read:maps"}
  # Firebase Authentication. Anyone may be able to sign up, so require a custom claim.
  firebase:
    type: jwt
    issuer: https://securetoken.google.com/PROJECT_ID
    audience: PROJECT_ID
    claims: {maps: "true"}
  # Cloudflare Access.
  cloudflare:
    type: jwt
    issuer: https://TEAM.cloudflareaccess.com
    jwks_url: https://TEAM.cloudflareaccess.com/cdn-cgi/access/certs
    audience: AUD_TAG
    header: Cf-Access-Jwt-Assertion
  # Google Cloud's Identity-Aware Proxy.
  iap:
    type: jwt
    issuer: https://cloud.google.com/iap
    jwks_url: https://www.gstatic.com/iap/verify/public_key-jwk
    audience: /projects/PROJECT_NUMBER/global/backendServices/SERVICE_ID
    header: X-Goog-IAP-JWT-Assertion
  # An AWS load balancer that signs users in with Cognito. This reads the access
  # token. X-Amzn-Oidc-Data is not a standard JWT, and does not work.
  alb:
    type: jwt
    issuer: https://cognito-idp.REGION.amazonaws.com/POOL_ID
    audience: ALB_CLIENT_ID
    audience_claim: client_id
    header: X-Amzn-Oidc-Accesstoken
  # Firebase App Check. It proves the app, so all its users are one visitor:
  # set limits per ip.
  appcheck:
    type: jwt
    issuer: https://firebaseappcheck.googleapis.com/PROJECT_NUMBER
    jwks_url: https://firebaseappcheck.googleapis.com/v1/jwks
    audience: projects/PROJECT_NUMBER
    header: X-Firebase-AppCheck
guards:
  site:
    origins: ["https://app.example.com", none]
    sessions: [cognito, keycloak, entra, auth0, firebase, cloudflare, iap, alb, appcheck] # keep yours
routes:
  parks: {upstream: "https://gis.example.com/arcgis/rest/services/Parks/FeatureServer", guard: site}
