apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - disruption-budget.yaml
  - autoscaler.yaml
images:
  - name: qdecode
    newTag: 0.1.0
# The map's name holds a hash of the files, so changing a code replaces every pod.
configMapGenerator:
  - name: qdecode-codes
    files:
      - codes/five-qubit.txt
