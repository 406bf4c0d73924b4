version: 1
credentials:
  windows: {type: ntlm, username: 'CITY\viewer', password: "${file:viewer.txt}"}
  both: {type: generate_token, server: "https://gis.example.com/arcgis", username: viewer, password: "${file:viewer.txt}", web_tier: windows}
guards:
  office: {ip: {allow: [203.0.113.0/24]}, origins: ["https://app.example.com"]}
routes:
  parcels: {upstream: "https://maps.example.com/arcgis/rest/services/Parcels/MapServer", credential: windows, guard: office}
  zoning: {upstream: "https://gis.example.com/arcgis/rest/services/Zoning/MapServer", credential: both, guard: office}
