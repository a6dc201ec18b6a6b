apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: statsdbeat
resources:
  - namespace.yaml
  - rbac.yaml
  - priorityclass.yaml
  - daemonset.yaml
# The generated name changes with the file, so an edit rolls the pods.
configMapGenerator:
  - name: statsdbeat
    files: [statsdbeat.yml]
# No image is published: push the one from "go tool mage image", and add newName.
images:
  - name: statsdbeat
    newTag: 0.4.0
