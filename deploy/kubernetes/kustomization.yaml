# Bring PostgreSQL, Kafka, and a secret named kwhbank with the settings: see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [topics.yaml, http.yaml, followers.yaml, consumer.yaml, publisher.yaml]
images:
  - name: kwhbank
    newName: kwhbank # where you pushed the image
    newTag: 1.0.0
