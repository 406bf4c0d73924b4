# Required. No image is published: build one, and push it to your registry.
image:
  repository: ""
  tag: ""
  pullSecrets: [] # the names of Secrets

# Required. The text of proxy.yaml: pass --set-file config=proxy.yaml. Start from
# deploy/kubernetes/base/proxy.yaml.
config: ""

# A Secret that you create. Its keys are files beside proxy.yaml, which reads them
# as ${file:KEY}. The proxy reloads when they change.
secret: arcgis-proxy

# Environment variables, as in a container's env, such as HTTPS_PROXY.
env: []

# More than one replica needs redis in the configuration.
replicas: 3

# Without redis, budgets and bans are kept on a volume of this StorageClass.
# Empty means the cluster's default.
stateStorageClass: ""

# Make the memory limit twice the configuration's limits.memory. A large cache
# needs more: see docs/reference/operations.md#overload.
resources:
  requests: {cpu: 100m, memory: 128Mi}
  limits: {memory: 512Mi}

# Must exceed shutdown.delay plus shutdown.timeout.
terminationGracePeriodSeconds: 40

podAnnotations: {}
nodeSelector: {}
tolerations: []

# Set host to create an Ingress.
ingress:
  host: ""
  className: ""
  tlsSecret: ""
  annotations: {}

# A pod with an address in trusted_proxies can fake any visitor's address,
# so only the ingress controller's namespace may connect.
networkPolicy:
  enabled: true
  ingressNamespace: ingress
  monitoringNamespace: monitoring
  # TCP ports that the proxy may call, besides those of DNS, ArcGIS and Redis.
  extraPorts: []

# For a cluster that has the Prometheus Operator.
serviceMonitor:
  enabled: false
  labels: {}
