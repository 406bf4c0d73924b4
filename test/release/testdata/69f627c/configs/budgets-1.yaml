version: 1
credentials:
  app: {type: client_credentials, client_id: "${ARCGIS_CLIENT_ID}", client_secret: "${ARCGIS_CLIENT_SECRET}"}
guards:
  public:
    origins: ["https://app.example.com"]
    budgets:
      - {credits: 500, period: month}
      - {per: ip, credits: 2, period: day}
routes:
  routing:
    preset: routing
    credential: app
    guard: public
    params:
      findBestSequence: {set: "false", operations: [solve]}
