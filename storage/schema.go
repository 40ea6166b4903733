package storage

// The tables. A change to any of them is a new format; see [definition] for what each line says.
var (
	settings = declare[setting](definition{
		name:    "settings",
		columns: "name value",
		key:     "name",
	})
	businesses = declare[Business](definition{
		name: "businesses",
		columns: `id issuer name site scopes required_claims descriptions algorithm events_endpoint refresh
			pending_issuer notes epoch disabled created host listing removing hosted optional_scopes policies platforms
			grant_audience other_sites listed_sites logo portal_closed rejected`,
		key:     "id",
		indexes: "issuer host listing refresh grant_audience",
	})
	aliases = declare[alias](definition{
		name:    "aliases",
		columns: "name business",
		key:     "name business",
	})
	removals = declare[removal](definition{
		name:    "removals",
		columns: "issuer created business",
		key:     "issuer",
	})
	clients = declare[Client](definition{
		name: "clients",
		columns: `id name business redirect_uris logout_uris public secret_digest jwks_uri jwks
			token_endpoint_audience require_dpop asks_dpop rate_limit stale expires disabled created
			removing self_registered home also_public profile_origins logo former_secret former_secret_ends`,
		key:        "id",
		indexes:    "business expires home",
		hiddenFrom: "expires",
	})
	buyers = declare[Buyer](definition{
		name: "buyers",
		columns: `id email email_verified name phone address operator disabled generation created email_key era
			recovery_era passkey_offered unvisited language last_language zone no_reminders`,
		key:      "id",
		indexes:  "email_key",
		recovery: editedByRecovery,
	})
	credentials = declare[Credentials](definition{
		name:     "credentials",
		columns:  "buyer password totp totp_step recovery_codes",
		key:      "buyer",
		recovery: editedByRecovery,
	})
	passkeys = declare[Passkey](definition{
		name:     "passkeys",
		columns:  "id buyer name credential created used",
		key:      "id",
		indexes:  "buyer",
		recovery: editedByRecovery,
	})
	upstreams = declare[Upstream](definition{
		name:    "upstreams",
		columns: "id kind name issuer client_id secret team_id key_id disabled created",
		key:     "id",
	})
	identities = declare[Identity](definition{
		name:     "identities",
		columns:  "upstream subject buyer label created",
		key:      "upstream subject",
		indexes:  "buyer",
		recovery: editedByRecovery,
	})
	sessions = declare[Session](definition{
		name:       "sessions",
		columns:    "digest buyer sign_in browser expires portal",
		key:        "digest",
		indexes:    "buyer expires",
		hiddenFrom: "expires",
		recovery:   deletedByRecovery,
	})
	tickets = declare[Ticket](definition{
		name:       "tickets",
		columns:    "digest purpose buyer data expires",
		key:        "digest",
		indexes:    "buyer expires",
		hiddenFrom: "expires",
		recovery:   deletedByRecovery,
	})
	links = declare[Link](definition{
		name:     "links",
		columns:  "buyer client scopes standing generation created era direct_only",
		key:      "buyer client",
		indexes:  "client",
		recovery: endedByFirstProof,
	})
	consents = declare[Consent](definition{
		name:     "consents",
		columns:  "buyer client business given epoch claims scopes full_access ends declines era by_standing",
		key:      "buyer client business",
		indexes:  "business ends",
		recovery: endedByFirstProof,
	})
	approvals = declare[Approval](definition{
		name:       "approvals",
		columns:    "buyer client business id scopes all_scopes demands expires era remind_at kept_id deadline",
		key:        "buyer client business",
		indexes:    "id business expires remind_at kept_id",
		hiddenFrom: "expires",
		recovery:   outdatedByRecovery,
	})
	reminders = declare[reminder](definition{
		name:       "reminders",
		columns:    "buyer sent expires",
		key:        "buyer",
		indexes:    "expires",
		hiddenFrom: "expires",
		recovery:   keptByRecovery,
	})
	blocks = declare[block](definition{
		name:     "blocks",
		columns:  "buyer business created",
		key:      "buyer business",
		indexes:  "business",
		recovery: endedByFirstProof,
	})
	refusals = declare[refusal](definition{
		name:     "refusals",
		columns:  "buyer business created",
		key:      "buyer business",
		indexes:  "business",
		recovery: keptByRecovery,
	})
	authorizations = declare[Authorization](definition{
		name: "authorizations",
		columns: `id client scopes businesses demand silent ask_consent login_hint subject redirect_uri state
			nonce challenge thumbprint pushed device_code user_code poll_interval polled answered denied
			deadline expires hosted form_post locales`,
		key:        "id",
		indexes:    "device_code user_code expires",
		hiddenFrom: "expires",
	})
	codes = declare[Code](definition{
		name: "codes",
		columns: `digest buyer client scopes sign_in device redirect_uri challenge nonce thumbprint family expires
			era hosted asked`,
		key:        "digest",
		indexes:    "buyer expires",
		hiddenFrom: "expires",
		recovery:   outdatedByRecovery,
	})
	families = declare[Family](definition{
		name:       "families",
		columns:    "id buyer client scopes sign_in refresh retired thumbprint step_ups expires era hosted asked",
		key:        "id",
		indexes:    "buyer expires",
		hiddenFrom: "expires",
		recovery:   outdatedByRecovery,
	})
	accessTokens = declare[AccessToken](definition{
		name:       "access_tokens",
		columns:    "digest family scopes thumbprint expires",
		key:        "digest",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	revocations = declare[revocation](definition{
		name:       "revocations",
		columns:    "digest expires",
		key:        "digest",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	replies = declare[reply](definition{
		name:       "replies",
		columns:    "digest data expires",
		key:        "digest",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	mails = declare[Mail](definition{
		name:       "mails",
		columns:    "id sealed created due expires unconfirmed",
		key:        "id",
		indexes:    "due expires",
		hiddenFrom: "expires",
	})
	activities = declare[Activity](definition{
		name:       "activities",
		columns:    "buyer id kind client business detail time expires",
		key:        "buyer id",
		indexes:    "expires",
		hiddenFrom: "expires",
		recovery:   endedByFirstProof,
	})
	uses = declare[Use](definition{
		name:       "uses",
		columns:    "buyer client business hour count last expires",
		key:        "buyer client business hour",
		indexes:    "expires",
		hiddenFrom: "expires",
		recovery:   endedByFirstProof,
	})
	usages = declare[Usage](definition{
		name:       "usages",
		columns:    "buyer business days last expires",
		key:        "buyer business",
		indexes:    "expires",
		hiddenFrom: "expires",
		recovery:   endedByFirstProof,
	})
	useBatches = declare[useBatch](definition{
		name:    "use_batches",
		columns: "shard id lines created",
		key:     "shard id",
		indexes: "created",
	})
	applications = declare[Application](definition{
		name:       "applications",
		columns:    "site name issuer unvouched created expires hosted scopes applicant",
		key:        "site",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	events = declare[Event](definition{
		name: "events",
		columns: `business state id kind buyer client time expires epoch cause initiator attempts due first_id
			account`,
		key:           "business state id",
		indexes:       "account expires",
		hiddenFrom:    "expires",
		recovery:      keptByRecovery,
		outlivesBuyer: true,
	})
	outboxes = declare[Outbox](definition{
		name:       "outboxes",
		columns:    "business due failures error expires not_before news",
		key:        "business",
		indexes:    "due expires",
		hiddenFrom: "expires",
	})
	formerRecipients = declare[formerRecipient](definition{
		name:       "former_recipients",
		columns:    "business epoch recipient expires replaced",
		key:        "business epoch",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	suspensions = declare[suspension](definition{
		name:     "suspensions",
		columns:  "buyer business epoch",
		key:      "buyer business",
		recovery: keptByRecovery,
	})
	jobs = declare[job](definition{
		name:    "jobs",
		columns: "subject id kind name client era initiator created progress worker held_until",
		key:     "subject id",
	})
	apiTokens = declare[APIToken](definition{
		name:    "api_tokens",
		columns: "id digest name created",
		key:     "id",
		indexes: "digest",
	})
	auditEntries = declare[AuditEntry](definition{
		name:       "audit_entries",
		columns:    "id time actor action target expires",
		key:        "id",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	outcomes = declare[Outcome](definition{
		name:       "outcomes",
		columns:    "day name count expires",
		key:        "day name",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	managers = declare[manager](definition{
		name:     "managers",
		columns:  "buyer business created",
		key:      "buyer business",
		indexes:  "business",
		recovery: endedByFirstProof,
	})
	proposals = declare[Proposal](definition{
		name:    "proposals",
		columns: "business id name site issuer logo created",
		key:     "business",
	})
	logos = declare[logo](definition{
		name:    "logos",
		columns: "id image",
		key:     "id",
	})
	traffic = declare[Traffic](definition{
		name:       "traffic",
		columns:    "party day lines expires",
		key:        "party day",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	censuses = declare[Census](definition{
		name:       "censuses",
		columns:    "day taken buyers links consents businesses platforms busiest_businesses busiest_platforms records expires",
		key:        "day",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	headcounts = declare[headcount](definition{
		name:    "headcounts",
		columns: "party buyers",
		key:     "party",
	})
	certificateFiles = declare[CertificateFile](definition{
		name:    "certificate_files",
		columns: "name sealed modified",
		key:     "name",
	})
	throttles = declare[throttle](definition{
		name:       "throttles",
		columns:    "digest expires",
		key:        "digest",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
	replays = declare[replay](definition{
		name:       "replays",
		columns:    "digest expires",
		key:        "digest",
		indexes:    "expires",
		hiddenFrom: "expires",
	})
)

// schema lists every table, each after those that it refers to.
var schema = []anyRows{
	settings, businesses, removals, clients, buyers, credentials, passkeys, sessions, tickets, links, consents,
	approvals, blocks, refusals, authorizations, codes, families, accessTokens, activities, uses, usages, useBatches,
	applications, events, outboxes, formerRecipients, suspensions, jobs, apiTokens, auditEntries, outcomes, throttles, replays,
	revocations, replies, aliases, mails, upstreams, identities, reminders, managers, proposals, logos, traffic, censuses,
	headcounts, certificateFiles,
}
