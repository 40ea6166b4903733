-- +goose NO TRANSACTION
-- +goose Up

-- A replica of format 1 checks the format only when it starts, and would go on deciding without the refusals.
-- With its tables renamed it can neither read nor write, and its /readyz fails, which takes it out of the load balancer.
-- Each table is renamed in a transaction of its own, which cannot deadlock with such a replica and can be repeated.

ALTER TABLE IF EXISTS settings RENAME TO idp_settings;
ALTER TABLE IF EXISTS access_tokens RENAME TO idp_access_tokens;
ALTER TABLE IF EXISTS api_tokens RENAME TO idp_api_tokens;
ALTER TABLE IF EXISTS sessions RENAME TO idp_sessions;
ALTER TABLE IF EXISTS clients RENAME TO idp_clients;
ALTER TABLE IF EXISTS businesses RENAME TO idp_businesses;
ALTER TABLE IF EXISTS removals RENAME TO idp_removals;
ALTER TABLE IF EXISTS buyers RENAME TO idp_buyers;
ALTER TABLE IF EXISTS credentials RENAME TO idp_credentials;
ALTER TABLE IF EXISTS passkeys RENAME TO idp_passkeys;
ALTER TABLE IF EXISTS tickets RENAME TO idp_tickets;
ALTER TABLE IF EXISTS links RENAME TO idp_links;
ALTER TABLE IF EXISTS consents RENAME TO idp_consents;
ALTER TABLE IF EXISTS approvals RENAME TO idp_approvals;
ALTER TABLE IF EXISTS blocks RENAME TO idp_blocks;
ALTER TABLE IF EXISTS authorizations RENAME TO idp_authorizations;
ALTER TABLE IF EXISTS codes RENAME TO idp_codes;
ALTER TABLE IF EXISTS families RENAME TO idp_families;
ALTER TABLE IF EXISTS activities RENAME TO idp_activities;
ALTER TABLE IF EXISTS uses RENAME TO idp_uses;
ALTER TABLE IF EXISTS use_batches RENAME TO idp_use_batches;
ALTER TABLE IF EXISTS applications RENAME TO idp_applications;
ALTER TABLE IF EXISTS events RENAME TO idp_events;
ALTER TABLE IF EXISTS outboxes RENAME TO idp_outboxes;
ALTER TABLE IF EXISTS audit_entries RENAME TO idp_audit_entries;
ALTER TABLE IF EXISTS outcomes RENAME TO idp_outcomes;
ALTER TABLE IF EXISTS throttles RENAME TO idp_throttles;
ALTER TABLE IF EXISTS replays RENAME TO idp_replays;
