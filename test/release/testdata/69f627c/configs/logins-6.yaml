version: 1
credentials:
  portal: {type: generate_token, portal: "https://gis.example.com/portal", username: viewer, password: "${file:viewer.txt}"}
guards:
  office: {ip: {allow: [203.0.113.0/24]}, origins: ["https://app.example.com"]}
routes:
  imagery: {upstream: "https://imagery.example.com/server/rest/services", credential: portal, guard: office, federated: true}
