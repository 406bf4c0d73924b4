version: 1
public_url: https://maps.example.com
credentials:
  device: {type: broker, client_id: "${APP_CLIENT_ID}", client_secret: "${APP_SECRET}", redirect_uris: ["myapp://auth"]}
guards:
  devices: {rate_limits: [{requests: 600, window: 1m}]}
routes:
  portal: {preset: portal, credential: device, guard: devices}
