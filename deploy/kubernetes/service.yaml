apiVersion: v1
kind: Service
metadata:
  name: qdecode
  labels:
    app.kubernetes.io/name: qdecode
spec:
  selector:
    app.kubernetes.io/name: qdecode
  ports:
    - name: http
      port: 8000
      targetPort: http
