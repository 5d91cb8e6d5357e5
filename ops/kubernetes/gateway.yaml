apiVersion: apps/v1
kind: Deployment
metadata:
  name: stillgate
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: stillgate }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stillgate }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # More than SHUTDOWN_DELAY_MS and shutdown.graceMs together.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # A Service called "internal" or "ops" would otherwise set INTERNAL_PORT or OPS_PORT.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: stillgate }
      containers:
        - name: gateway
          image: stillgate:0.2.0
          args: [serve]
          ports:
            - { name: partners, containerPort: 4000 }
            - { name: internal, containerPort: 4001 }
            - { name: ops, containerPort: 9464 }
          env:
            - name: DATABASE_URL
              valueFrom: { secretKeyRef: { name: stillgate, key: DATABASE_URL } }
            - name: JWT_SECRET
              valueFrom: { secretKeyRef: { name: stillgate, key: JWT_SECRET } }
            - name: REDIS_URL
              valueFrom: { secretKeyRef: { name: stillgate, key: REDIS_URL, optional: true } }
            - name: OPS_TOKEN
              valueFrom: { secretKeyRef: { name: stillgate, key: OPS_TOKEN, optional: true } }
            - { name: INTERNAL_PORT, value: "4001" }
            - { name: TRUST_PROXY, value: "1" }
            - { name: SHUTDOWN_DELAY_MS, value: "10000" }
          startupProbe:
            httpGet: { path: /healthz, port: ops }
            periodSeconds: 2
            failureThreshold: 60
          # Both are patient, because building a large schema holds the thread for seconds.
          readinessProbe:
            httpGet: { path: /readyz, port: ops }
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: ops }
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
---
# The only one to put behind a public ingress.
apiVersion: v1
kind: Service
metadata:
  name: stillgate-partners
spec:
  selector: { app.kubernetes.io/name: stillgate }
  ports:
    - { name: http, port: 80, targetPort: partners }
---
apiVersion: v1
kind: Service
metadata:
  name: stillgate-internal
spec:
  selector: { app.kubernetes.io/name: stillgate }
  ports:
    - { name: http, port: 80, targetPort: internal }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: stillgate
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app.kubernetes.io/name: stillgate }
