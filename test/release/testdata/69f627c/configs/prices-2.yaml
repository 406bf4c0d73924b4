version: 1
routes:
  tools:
    upstream: https://gis.example.com/arcgis/rest/services/Tools/GPServer
    allow: [read, jobs]
    prices:
      Viewshed: {credits: 2, usd: 0.2}
      Export Web Map Task: {credits: 0, usd: 0}
