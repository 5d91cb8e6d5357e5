# Run it to its end before rolling out gateway.yaml. Only this Job sees the owner's password.
apiVersion: batch/v1
kind: Job
metadata:
  name: stillgate-migrate
spec:
  backoffLimit: 2
  ttlSecondsAfterFinished: 86400
  podFailurePolicy:
    rules:
      # Wrong config and a refusal come out the same each time.
      - action: FailJob
        onExitCodes: { containerName: migrate, operator: In, values: [2, 3] }
  template:
    metadata:
      labels: { app.kubernetes.io/name: stillgate-migrate }
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: migrate
          image: stillgate:0.2.0
          args: [migrate]
          env:
            - name: MIGRATION_DATABASE_URL
              valueFrom: { secretKeyRef: { name: stillgate-owner, key: MIGRATION_DATABASE_URL } }
            - name: DATABASE_URL
              valueFrom: { secretKeyRef: { name: stillgate, key: DATABASE_URL } }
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
