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

CREATE TABLE idp_refusals (
    buyer    text COLLATE "C" REFERENCES idp_buyers DEFERRABLE INITIALLY DEFERRED,
    business text COLLATE "C" REFERENCES idp_businesses DEFERRABLE INITIALLY DEFERRED,
    created  timestamptz NOT NULL,
    PRIMARY KEY (buyer, business)
);
CREATE INDEX ON idp_refusals (business, buyer);
