-- +goose Up

-- Tells an idp of format 1 why it cannot go on, when it starts and in its log.
-- +goose StatementBegin
CREATE FUNCTION idp_refuse_format_1() RETURNS TABLE (name text, value text) LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the store has format 2 or later and this idp reads format 1; run a newer idp';
END $$;
-- +goose StatementEnd
CREATE VIEW settings AS SELECT * FROM idp_refuse_format_1();

-- +goose StatementBegin
CREATE FUNCTION idp_require_primary() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF pg_is_in_recovery() THEN
        RAISE read_only_sql_transaction USING MESSAGE = 'only a writable primary may serve, never a standby';
    END IF;
    RETURN true;
END $$;
-- +goose StatementEnd

-- The gate, which every transaction reads first. A later format's migration begins by renaming it, which waits for
-- the transactions of this format and refuses any more.
CREATE VIEW idp_format_2 AS SELECT idp_require_primary() AS is_primary;

-- It holds nothing. Writes lock it, to take turns.
CREATE VIEW idp_turnstile AS SELECT true AS present;

CREATE TABLE idp_refusals (
    buyer    text COLLATE "C",
    business text COLLATE "C" REFERENCES idp_businesses DEFERRABLE INITIALLY DEFERRED,
    created  timestamptz NOT NULL,
    PRIMARY KEY (buyer, business)
);
CREATE INDEX ON idp_refusals (business, buyer);

-- A link or a buyer goes in one write, and a job then deletes what hung on it. An event outlasts a removed business.
ALTER TABLE idp_links      DROP CONSTRAINT links_buyer_fkey;
ALTER TABLE idp_blocks     DROP CONSTRAINT blocks_buyer_fkey;
ALTER TABLE idp_activities DROP CONSTRAINT activities_buyer_fkey;
ALTER TABLE idp_uses       DROP CONSTRAINT uses_buyer_fkey;
ALTER TABLE idp_consents   DROP CONSTRAINT consents_buyer_client_fkey;
ALTER TABLE idp_approvals  DROP CONSTRAINT approvals_buyer_client_fkey;
ALTER TABLE idp_codes      DROP CONSTRAINT codes_buyer_client_fkey;
ALTER TABLE idp_families   DROP CONSTRAINT families_buyer_client_fkey;
ALTER TABLE idp_events     DROP CONSTRAINT events_business_fkey;
ALTER TABLE idp_outboxes   DROP CONSTRAINT outboxes_business_fkey;

ALTER TABLE idp_buyers     ADD era integer, ADD recovery_era integer;
ALTER TABLE idp_links      ADD era integer;
ALTER TABLE idp_consents   ADD era integer;
ALTER TABLE idp_approvals  ADD era integer;
ALTER TABLE idp_codes      ADD era integer;
ALTER TABLE idp_families   ADD era integer;
ALTER TABLE idp_businesses ADD removing boolean;
ALTER TABLE idp_clients    ADD removing boolean;
ALTER TABLE idp_removals   ADD business text;

CREATE INDEX ON idp_consents (ends) WHERE ends IS NOT NULL;

CREATE TABLE idp_jobs (
    subject    text COLLATE "C",
    id         text COLLATE "C",
    kind       text NOT NULL,
    name       text,
    client     text,
    era        integer,
    initiator  text NOT NULL,
    created    timestamptz NOT NULL,
    progress   jsonb,
    worker     text,
    held_until timestamptz,
    PRIMARY KEY (subject, id)
);

CREATE TABLE idp_former_recipients (
    business  text COLLATE "C",
    epoch     text COLLATE "C",
    recipient jsonb NOT NULL,
    expires   timestamptz NOT NULL,
    replaced  boolean,
    PRIMARY KEY (business, epoch)
);
CREATE INDEX ON idp_former_recipients (expires);

CREATE TABLE idp_suspensions (
    buyer    text COLLATE "C",
    business text COLLATE "C",
    epoch    integer,
    PRIMARY KEY (buyer, business)
);

ALTER TABLE idp_events
    DROP CONSTRAINT events_state_check,
    ADD CHECK (state IN ('waiting', 'bulk', 'deferred', 'rejected')),
    ADD epoch     integer,
    ADD cause     text,
    ADD initiator text,
    ADD attempts  integer,
    ADD due       timestamptz,
    ADD first_id  text,
    ADD account   text COLLATE "C";
CREATE INDEX ON idp_events (account) WHERE account IS NOT NULL;

ALTER TABLE idp_outboxes ADD not_before timestamptz, ADD news boolean;

CREATE TABLE idp_usages (
    buyer    text COLLATE "C",
    business text COLLATE "C",
    days     jsonb,
    last     jsonb,
    expires  timestamptz NOT NULL,
    PRIMARY KEY (buyer, business)
);
CREATE INDEX ON idp_usages (expires);

ALTER TABLE idp_businesses
    ADD hosted          boolean,
    ADD optional_scopes text[],
    ADD policies        jsonb,
    ADD platforms       text[],
    ADD grant_audience  text COLLATE "C";
CREATE UNIQUE INDEX ON idp_businesses (grant_audience) WHERE grant_audience IS NOT NULL;

ALTER TABLE idp_clients
    ADD self_registered boolean,
    ADD home            text COLLATE "C",
    ADD also_public     boolean,
    ADD profile_origins text[];
CREATE INDEX ON idp_clients (home, id) WHERE home IS NOT NULL;

ALTER TABLE idp_links          ADD direct_only boolean;
ALTER TABLE idp_authorizations ADD hosted jsonb, ADD form_post boolean;
ALTER TABLE idp_codes          ADD hosted jsonb, ADD asked text[];
ALTER TABLE idp_families       ADD hosted jsonb, ADD asked text[];
ALTER TABLE idp_applications   ADD hosted boolean, ADD scopes text;

CREATE TABLE idp_revocations (
    digest  text COLLATE "C" PRIMARY KEY,
    expires timestamptz NOT NULL
);
CREATE INDEX ON idp_revocations (expires);

CREATE TABLE idp_replies (
    digest  text COLLATE "C" PRIMARY KEY,
    data    text,
    expires timestamptz NOT NULL
);
CREATE INDEX ON idp_replies (expires);

ALTER TABLE idp_businesses ADD other_sites text[], ADD listed_sites text[];
CREATE TABLE idp_aliases (
    name     text COLLATE "C",
    business text COLLATE "C",
    PRIMARY KEY (name, business)
);

CREATE TABLE idp_mails (
    id          text COLLATE "C" PRIMARY KEY,
    sealed      text NOT NULL,
    created     timestamptz NOT NULL,
    due         timestamptz NOT NULL,
    expires     timestamptz NOT NULL,
    unconfirmed boolean
);
CREATE INDEX ON idp_mails (due, id);
CREATE INDEX ON idp_mails (expires);

ALTER TABLE idp_credentials ALTER password DROP NOT NULL;
ALTER TABLE idp_buyers ADD passkey_offered boolean, ADD unvisited boolean;

CREATE TABLE idp_upstreams (
    id        text COLLATE "C" PRIMARY KEY,
    kind      text NOT NULL,
    name      text NOT NULL,
    issuer    text NOT NULL,
    client_id text NOT NULL,
    secret    text NOT NULL,
    team_id   text,
    key_id    text,
    disabled  boolean,
    created   timestamptz NOT NULL
);

CREATE TABLE idp_identities (
    upstream text COLLATE "C",
    subject  text COLLATE "C",
    buyer    text COLLATE "C" NOT NULL,
    label    text,
    created  timestamptz NOT NULL,
    PRIMARY KEY (upstream, subject)
);
CREATE INDEX ON idp_identities (buyer, upstream, subject);

ALTER TABLE idp_buyers         ADD language text, ADD last_language text, ADD zone text, ADD no_reminders boolean;
ALTER TABLE idp_authorizations ADD locales text;
ALTER TABLE idp_consents       ADD by_standing boolean;
ALTER TABLE idp_approvals      ADD remind_at timestamptz, ADD kept_id text COLLATE "C", ADD deadline timestamptz;
CREATE INDEX ON idp_approvals (remind_at, buyer, client, business) WHERE remind_at IS NOT NULL;
CREATE INDEX ON idp_approvals (kept_id) WHERE kept_id IS NOT NULL;

CREATE TABLE idp_reminders (
    buyer   text COLLATE "C" PRIMARY KEY,
    sent    jsonb NOT NULL,
    expires timestamptz NOT NULL
);
CREATE INDEX ON idp_reminders (expires);

ALTER TABLE idp_businesses   ADD logo text, ADD portal_closed timestamptz, ADD rejected boolean;
ALTER TABLE idp_clients      ADD logo text, ADD former_secret text, ADD former_secret_ends timestamptz;
ALTER TABLE idp_sessions     ADD portal text;
ALTER TABLE idp_applications ADD applicant text;

CREATE TABLE idp_managers (
    buyer    text COLLATE "C",
    business text COLLATE "C",
    created  timestamptz NOT NULL,
    PRIMARY KEY (buyer, business)
);
CREATE INDEX ON idp_managers (business, buyer);

CREATE TABLE idp_proposals (
    business text COLLATE "C" PRIMARY KEY,
    id       text NOT NULL,
    name     text,
    site     text,
    issuer   text,
    logo     text,
    created  timestamptz NOT NULL
);

CREATE TABLE idp_logos (
    id    text COLLATE "C" PRIMARY KEY,
    image text NOT NULL
);

CREATE TABLE idp_traffic (
    party   text COLLATE "C",
    day     text COLLATE "C",
    lines   jsonb NOT NULL,
    expires timestamptz NOT NULL,
    PRIMARY KEY (party, day)
);
CREATE INDEX ON idp_traffic (expires);

CREATE TABLE idp_censuses (
    day                text COLLATE "C" PRIMARY KEY,
    taken              timestamptz NOT NULL,
    buyers             bigint,
    links              bigint,
    consents           bigint,
    businesses         bigint,
    platforms          bigint,
    busiest_businesses jsonb,
    busiest_platforms  jsonb,
    records            bigint,
    expires            timestamptz NOT NULL
);
CREATE INDEX ON idp_censuses (expires);

CREATE TABLE idp_headcounts (
    party  text COLLATE "C" PRIMARY KEY,
    buyers bigint NOT NULL
);

CREATE TABLE idp_certificate_files (
    name     text COLLATE "C" PRIMARY KEY,
    sealed   text NOT NULL,
    modified timestamptz NOT NULL
);
