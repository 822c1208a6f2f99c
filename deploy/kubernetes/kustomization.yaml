apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [workers.yaml, services.yaml]
# The name of the ConfigMap follows its content, so a change to the config restarts the workers in turn.
configMapGenerator:
  - name: shiftwatch
    files: [shiftwatch.yaml]
images:
  - {name: shiftwatch, newName: registry.example.org/shiftwatch, newTag: 0.1.0}
