# Two replicas behind HAProxy, with Prometheus and Grafana. docs/deployment.md has the steps.
name: qdecode

x-replica: &replica
  build: ..
  restart: unless-stopped
  environment:
    QDECODE_TOKEN_FILE: /run/secrets/token
    QDECODE_CODES_DIR: /codes
    QDECODE_DATA_DIR: ""
    QDECODE_LAME_DUCK_SECONDS: "3"
    QDECODE_MAX_WARM_BYTES: 1GiB
  secrets: [token]
  volumes:
    - ${CODES:-./kubernetes/codes}:/codes:ro
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  cpus: 2
  mem_limit: 3g
  stop_grace_period: 30s

services:
  qdecode-a: *replica
  qdecode-b: *replica

  haproxy:
    image: haproxy:2.8
    restart: unless-stopped
    environment:
      PROXY_BIND: ":8000"
      REPLICA_A: qdecode-a:8000
      REPLICA_B: qdecode-b:8000
      NAMESERVER: 127.0.0.11:53
    volumes:
      - ./haproxy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports: ["${ADDRESS:-127.0.0.1}:8000:8000"]
    depends_on: [qdecode-a, qdecode-b]

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    secrets: [token]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
    secrets: [grafana]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/qdecode.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/qdecode.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/qdecode.json:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

secrets:
  token:
    file: secrets/token
  grafana:
    file: secrets/grafana

volumes:
  prometheus:
  grafana:
