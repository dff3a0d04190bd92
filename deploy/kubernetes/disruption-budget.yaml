apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: qdecode
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: qdecode
