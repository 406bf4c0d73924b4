version: 1
credentials:
  onprem: {type: generate_token, server: "https://gis.example.com/arcgis", username: viewer, password: "${file:viewer.txt}"}
guards:
  office: {ip: {allow: [203.0.113.0/24]}, origins: ["https://app.example.com"]}
routes:
  parcels: {upstream: "https://gis.example.com/arcgis/rest/services/Parcels/MapServer", credential: onprem, guard: office}
