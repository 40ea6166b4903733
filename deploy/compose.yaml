# Two ways to run from a checkout, both behind a proxy on this host that ends TLS, such as nginx.conf's:
#   docker compose --profile single up -d      one process on bbolt, at 127.0.0.1:8080
#   docker compose --profile replicas up -d    three on PostgreSQL, at 127.0.0.1:8080 to 8082
# Put IDP_ISSUER, IDP_MASTER_KEY and, for replicas, POSTGRES_PASSWORD in .env beside this file.
# Every other setting in .env reaches the server too.
name: ucp-idp

x-idp: &idp
  build: ..
  image: ucp-idp
  env_file: [.env]
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 40s

x-settings: &settings
  IDP_ISSUER: ${IDP_ISSUER:?the public address, such as https://id.example}
  IDP_MASTER_KEY: ${IDP_MASTER_KEY:?make one with openssl rand -base64 32}
  # The proxy's requests come from the network's gateway.
  IDP_TRUSTED_PROXY: ${IDP_TRUSTED_PROXY:-172.29.0.1}

services:
  idp:
    <<: *idp
    profiles: [single]
    environment: *settings
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/data"]

  replica:
    <<: *idp
    profiles: [replicas]
    environment:
      <<: *settings
      IDP_DATABASE: postgres://idp@database/idp?sslmode=disable
      PGPASSWORD: ${POSTGRES_PASSWORD:-}
    ports: ["127.0.0.1:8080-8082:8080"]
    # It holds only the local socket, for the health check.
    tmpfs: ["/data:uid=65532,gid=65532,mode=700"]
    deploy: {replicas: 3}
    depends_on:
      database: {condition: service_healthy}

  database:
    image: postgres:17
    profiles: [replicas]
    restart: unless-stopped
    environment:
      POSTGRES_USER: idp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, idp]
      interval: 2s
      retries: 30

networks:
  default:
    ipam:
      config: [{subnet: 172.29.0.0/24, gateway: 172.29.0.1}]

volumes:
  data:
  database:
