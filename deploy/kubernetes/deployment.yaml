apiVersion: apps/v1
kind: Deployment
metadata:
  name: qdecode
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels:
      app.kubernetes.io/name: qdecode
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qdecode
    spec:
      # Otherwise the Service would set QDECODE_PORT to a URL.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # Longer than the lame duck and the grace period together.
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: qdecode
      containers:
        - name: qdecode
          image: qdecode
          ports:
            - name: http
              containerPort: 8000
          # With no admin token, no replica's codes can be changed behind the others' backs.
          env:
            - name: QDECODE_TOKEN_FILE
              value: /secrets/token
            - name: QDECODE_CODES_DIR
              value: /codes
            - name: QDECODE_DATA_DIR
              value: ""
            - name: QDECODE_LAME_DUCK_SECONDS
              value: "8"
            - name: QDECODE_MAX_WARM_BYTES
              value: 1GiB
          resources:
            requests:
              cpu: "2"
              memory: 3Gi
            limits:
              cpu: "2"
              memory: 3Gi
          # On a CPU unlike the one that built the image, the kernels compile before the port opens.
          startupProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: codes
              mountPath: /codes
              readOnly: true
            - name: secrets
              mountPath: /secrets
              readOnly: true
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: codes
          configMap:
            name: qdecode-codes
        - name: secrets
          secret:
            secretName: qdecode
        - name: tmp
          emptyDir:
            sizeLimit: 1Gi
