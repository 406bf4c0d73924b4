version: 1
prices:
  route: {credits: 0.04}
  elevation: {credits: 0}
routes:
  streets: {upstream: "https://gis.example.com/arcgis/rest/services/Streets/NAServer"}
