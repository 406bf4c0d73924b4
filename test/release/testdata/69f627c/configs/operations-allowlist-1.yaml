version: 1
routes:
  trees:
    upstream: https://gis.example.com/arcgis/rest/services/Trees/FeatureServer
    allow: [read, addFeatures]
