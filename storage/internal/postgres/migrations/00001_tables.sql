-- +goose Up

-- Keys and indexed text sort by their bytes, whatever the database's locale.
-- A NULL is a zero value: false, empty or never.
-- Foreign keys are checked at the commit, since an operation may write a row before the one that it refers to.

CREATE TABLE settings (
    name  text COLLATE "C" PRIMARY KEY,
    value text NOT NULL
);

CREATE TABLE businesses (
    id              text COLLATE "C" PRIMARY KEY,
    issuer          text COLLATE "C" NOT NULL UNIQUE,
    name            text NOT NULL,
    site            text,
    scopes          text[],
    required_claims text[],
    descriptions    jsonb,
    algorithm       text CHECK (algorithm IN ('ES256', 'RS256')),
    events_endpoint text,
    refresh         timestamptz,
    pending_issuer  text,
    notes           text[],
    epoch           integer,
    disabled        boolean,
    created         timestamptz NOT NULL,
    host            text COLLATE "C",
    listing         text COLLATE "C" NOT NULL UNIQUE
);
CREATE INDEX ON businesses (host);
CREATE INDEX ON businesses (refresh) WHERE refresh IS NOT NULL;

CREATE TABLE removals (
    issuer  text COLLATE "C" PRIMARY KEY,
    created timestamptz NOT NULL
);

CREATE TABLE clients (
    id                      text COLLATE "C" PRIMARY KEY,
    name                    text NOT NULL,
    business                text COLLATE "C" REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    redirect_uris           text[],
    logout_uris             text[],
    public                  boolean,
    secret_digest           text,
    jwks_uri                text,
    jwks                    text,
    token_endpoint_audience boolean,
    require_dpop            boolean,
    asks_dpop               boolean,
    rate_limit              integer CHECK (rate_limit > 0),
    stale                   timestamptz,
    expires                 timestamptz,
    disabled                boolean,
    created                 timestamptz NOT NULL
);
CREATE INDEX ON clients (business) WHERE business IS NOT NULL;
CREATE INDEX ON clients (expires) WHERE expires IS NOT NULL;

CREATE TABLE buyers (
    id             text COLLATE "C" PRIMARY KEY,
    email          text NOT NULL,
    email_verified boolean,
    name           text,
    phone          text,
    address        jsonb,
    operator       boolean,
    disabled       boolean,
    generation     integer,
    created        timestamptz NOT NULL,
    email_key      text COLLATE "C" NOT NULL UNIQUE
);

CREATE TABLE credentials (
    buyer          text COLLATE "C" PRIMARY KEY REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    password       text NOT NULL,
    totp           text,
    totp_step      bigint,
    recovery_codes text[]
);

CREATE TABLE passkeys (
    id         text COLLATE "C" PRIMARY KEY,
    buyer      text COLLATE "C" NOT NULL REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    name       text NOT NULL,
    credential text NOT NULL,
    created    timestamptz NOT NULL,
    used       timestamptz
);
CREATE INDEX ON passkeys (buyer, id);

CREATE TABLE sessions (
    digest  text COLLATE "C" PRIMARY KEY,
    buyer   text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    sign_in jsonb NOT NULL,
    browser text,
    expires timestamptz NOT NULL
);
CREATE INDEX ON sessions (buyer, digest);
CREATE INDEX ON sessions (expires);

CREATE TABLE tickets (
    digest  text COLLATE "C" PRIMARY KEY,
    purpose text NOT NULL,
    buyer   text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    data    text,
    expires timestamptz NOT NULL
);
CREATE INDEX ON tickets (buyer, digest);
CREATE INDEX ON tickets (expires);

CREATE TABLE links (
    buyer      text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    client     text COLLATE "C" REFERENCES clients DEFERRABLE INITIALLY DEFERRED,
    scopes     text[],
    standing   jsonb,
    generation integer,
    created    timestamptz NOT NULL,
    PRIMARY KEY (buyer, client)
);
CREATE INDEX ON links (client, buyer);

CREATE TABLE consents (
    buyer       text COLLATE "C",
    client      text COLLATE "C",
    business    text COLLATE "C" REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    given       timestamptz,
    epoch       integer,
    claims      text[],
    scopes      text[],
    full_access boolean,
    ends        timestamptz,
    declines    jsonb,
    PRIMARY KEY (buyer, client, business),
    FOREIGN KEY (buyer, client) REFERENCES links DEFERRABLE INITIALLY DEFERRED,
    CONSTRAINT only_a_given_consent_allows CHECK (given IS NOT NULL OR num_nonnulls(claims, scopes, full_access) = 0)
);
CREATE INDEX ON consents (business, buyer);

CREATE TABLE approvals (
    buyer      text COLLATE "C",
    client     text COLLATE "C",
    business   text COLLATE "C" REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    id         text COLLATE "C" NOT NULL UNIQUE,
    scopes     text[],
    all_scopes boolean,
    demands    jsonb,
    expires    timestamptz NOT NULL,
    PRIMARY KEY (buyer, client, business),
    FOREIGN KEY (buyer, client) REFERENCES links DEFERRABLE INITIALLY DEFERRED
);
CREATE INDEX ON approvals (business);
CREATE INDEX ON approvals (expires);

CREATE TABLE blocks (
    buyer    text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    business text COLLATE "C" REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    created  timestamptz NOT NULL,
    PRIMARY KEY (buyer, business)
);
CREATE INDEX ON blocks (business);

CREATE TABLE authorizations (
    id            text COLLATE "C" PRIMARY KEY,
    client        text NOT NULL,
    scopes        text[],
    businesses    text[],
    demand        jsonb,
    silent        boolean,
    ask_consent   boolean,
    login_hint    text,
    subject       text,
    redirect_uri  text,
    state         text,
    nonce         text,
    challenge     text,
    thumbprint    text,
    pushed        boolean,
    device_code   text COLLATE "C",
    user_code     text COLLATE "C",
    poll_interval integer,
    polled        timestamptz,
    answered      boolean,
    denied        boolean,
    deadline      timestamptz,
    expires       timestamptz NOT NULL
);
CREATE UNIQUE INDEX ON authorizations (device_code) WHERE device_code IS NOT NULL;
CREATE INDEX ON authorizations (user_code) WHERE user_code IS NOT NULL;
CREATE INDEX ON authorizations (expires);

CREATE TABLE codes (
    digest       text COLLATE "C" PRIMARY KEY,
    buyer        text COLLATE "C" NOT NULL,
    client       text COLLATE "C" NOT NULL,
    scopes       text[],
    sign_in      jsonb NOT NULL,
    device       boolean,
    redirect_uri text,
    challenge    text,
    nonce        text,
    thumbprint   text,
    family       text,
    expires      timestamptz NOT NULL,
    FOREIGN KEY (buyer, client) REFERENCES links DEFERRABLE INITIALLY DEFERRED
);
CREATE INDEX ON codes (buyer, digest);
CREATE INDEX ON codes (expires);

CREATE TABLE families (
    id         text COLLATE "C" PRIMARY KEY,
    buyer      text COLLATE "C" NOT NULL,
    client     text COLLATE "C" NOT NULL,
    scopes     text[],
    sign_in    jsonb NOT NULL,
    refresh    text NOT NULL,
    retired    jsonb,
    thumbprint text,
    step_ups   jsonb,
    expires    timestamptz NOT NULL,
    FOREIGN KEY (buyer, client) REFERENCES links DEFERRABLE INITIALLY DEFERRED
);
CREATE INDEX ON families (buyer, id);
CREATE INDEX ON families (expires);

-- A token whose family has ended is dead, and is left to expire.
CREATE TABLE access_tokens (
    digest     text COLLATE "C" PRIMARY KEY,
    family     text COLLATE "C" NOT NULL,
    scopes     text[],
    thumbprint text,
    expires    timestamptz NOT NULL
);
CREATE INDEX ON access_tokens (expires);

-- Activity and uses outlast the clients and businesses that they name.
CREATE TABLE activities (
    buyer    text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    id       text COLLATE "C",
    kind     text NOT NULL,
    client   text,
    business text,
    detail   text,
    time     timestamptz NOT NULL,
    expires  timestamptz NOT NULL,
    PRIMARY KEY (buyer, id)
);
CREATE INDEX ON activities (expires);

CREATE TABLE uses (
    buyer    text COLLATE "C" REFERENCES buyers DEFERRABLE INITIALLY DEFERRED,
    client   text COLLATE "C",
    business text COLLATE "C",
    hour     text COLLATE "C",
    count    bigint NOT NULL CHECK (count > 0),
    last     timestamptz NOT NULL,
    expires  timestamptz NOT NULL,
    PRIMARY KEY (buyer, client, business, hour)
);
CREATE INDEX ON uses (expires);

CREATE TABLE use_batches (
    shard   text COLLATE "C",
    id      text COLLATE "C",
    lines   text NOT NULL,
    created timestamptz NOT NULL,
    PRIMARY KEY (shard, id)
);
CREATE INDEX ON use_batches (created);

CREATE TABLE applications (
    site      text COLLATE "C" PRIMARY KEY,
    name      text NOT NULL,
    issuer    text NOT NULL,
    unvouched boolean,
    created   timestamptz NOT NULL,
    expires   timestamptz NOT NULL
);
CREATE INDEX ON applications (expires);

-- An event outlasts a buyer whose deletion it reports.
CREATE TABLE events (
    business text COLLATE "C" REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    state    text COLLATE "C" CHECK (state IN ('waiting', 'rejected')),
    id       text COLLATE "C",
    kind     text NOT NULL,
    buyer    text NOT NULL,
    client   text,
    time     timestamptz NOT NULL,
    expires  timestamptz NOT NULL,
    PRIMARY KEY (business, state, id)
);
CREATE INDEX ON events (expires);

CREATE TABLE outboxes (
    business text COLLATE "C" PRIMARY KEY REFERENCES businesses DEFERRABLE INITIALLY DEFERRED,
    due      timestamptz,
    failures integer,
    error    text,
    expires  timestamptz NOT NULL
);
CREATE INDEX ON outboxes (due);
CREATE INDEX ON outboxes (expires);

CREATE TABLE api_tokens (
    id      text COLLATE "C" PRIMARY KEY,
    digest  text COLLATE "C" NOT NULL UNIQUE,
    name    text NOT NULL,
    created timestamptz NOT NULL
);

CREATE TABLE audit_entries (
    id      text COLLATE "C" PRIMARY KEY,
    time    timestamptz NOT NULL,
    actor   text NOT NULL,
    action  text NOT NULL,
    target  text,
    expires timestamptz NOT NULL
);
CREATE INDEX ON audit_entries (expires);

CREATE TABLE outcomes (
    day     text COLLATE "C",
    name    text COLLATE "C",
    count   bigint NOT NULL,
    expires timestamptz NOT NULL,
    PRIMARY KEY (day, name)
);
CREATE INDEX ON outcomes (expires);

CREATE TABLE throttles (
    digest  text COLLATE "C" PRIMARY KEY,
    expires timestamptz NOT NULL
);
CREATE INDEX ON throttles (expires);

CREATE TABLE replays (
    digest  text COLLATE "C" PRIMARY KEY,
    expires timestamptz NOT NULL
);
CREATE INDEX ON replays (expires);
