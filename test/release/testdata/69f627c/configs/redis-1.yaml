version: 1
secret_keys: ["${PROXY_SECRET_KEY}"]
redis:
  url: rediss://arcgis-proxy:${REDIS_PASSWORD}@redis.example.com:6380/0
  ca_file: redis-ca.pem    # for a private CA
  cert_file: client.pem    # if Redis asks for a client certificate
  key_file: client-key.pem
routes:
  parks: {upstream: "https://gis.example.com/arcgis/rest/services/Parks/MapServer"}
