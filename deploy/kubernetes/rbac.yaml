apiVersion: v1
kind: ServiceAccount
metadata:
  name: statsdbeat
---
# What add_kubernetes_metadata reads.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: statsdbeat
rules:
  - apiGroups: [""]
    resources: [pods, nodes, namespaces]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: statsdbeat
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: statsdbeat
subjects:
  - kind: ServiceAccount
    name: statsdbeat
