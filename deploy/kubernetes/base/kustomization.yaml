apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, disruption-budget.yaml, network-policy.yaml]
labels:
  - pairs: {app.kubernetes.io/name: arcgis-proxy}
images:
  # Build the image, push it to your registry, and name it here.
  - {name: arcgis-proxy, newName: registry.example.com/arcgis-proxy, newTag: dev}
# A changed file gets a new name, so it rolls out, and a bad one stops at the first pod.
configMapGenerator:
  - name: arcgis-proxy
    files: [proxy.yaml]
