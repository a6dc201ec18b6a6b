apiVersion: v1
kind: ServiceAccount
metadata:
  name: statsdbeat
---
# Each Beat asks only for its own node's pods, which a role cannot express.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: statsdbeat
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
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
