-- +goose NO TRANSACTION
-- +goose Up

-- A replica of format 1 checks the format only when it starts, and would go on deciding without the refusals.
-- With its tables renamed it can neither read nor write, and its /readyz fails, which takes it out of the load balancer.
-- Each table is renamed in a transaction of its own, which cannot deadlock with such a replica and can be repeated.
-- A rename that waits, as behind pg_dump, would stall every replica behind it. So it gives way, and tries again.

-- +goose StatementBegin
DO $$
DECLARE
    old_name text;
    renamed  boolean;
BEGIN
    FOREACH old_name IN ARRAY ARRAY[
        'settings', 'access_tokens', 'api_tokens', 'sessions', 'clients', 'businesses', 'removals', 'buyers',
        'credentials', 'passkeys', 'tickets', 'links', 'consents', 'approvals', 'blocks', 'authorizations',
        'codes', 'families', 'activities', 'uses', 'use_batches', 'applications', 'events', 'outboxes',
        'audit_entries', 'outcomes', 'throttles', 'replays'
    ] LOOP
        renamed := false;
        WHILE NOT renamed LOOP
            BEGIN
                SET LOCAL lock_timeout = '500ms';
                EXECUTE format('ALTER TABLE IF EXISTS %I.%I RENAME TO %I', current_schema(), old_name, 'idp_' || old_name);
                renamed := true;
            EXCEPTION WHEN lock_not_available THEN
                PERFORM pg_sleep(2);
            END;
            COMMIT;
        END LOOP;
    END LOOP;
END $$;
-- +goose StatementEnd
