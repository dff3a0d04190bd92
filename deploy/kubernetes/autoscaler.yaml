apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: qdecode
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: qdecode
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 60
  behavior:
    # Removing a pod makes its streams reconnect, so do it seldom.
    scaleDown:
      stabilizationWindowSeconds: 900
