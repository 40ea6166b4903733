package limit

import "time"

// A Name is how an operator and the metrics know a limit. docs/limits.md says what each counts.
type Name string

// The limits that each replica keeps for itself, to bound the work and the disk that a flood can claim.
const (
	StartByNetwork    Name = "start-by-network"
	StartByStrangers  Name = "start-by-strangers"
	StartByClient     Name = "start-by-client"
	StartByClients    Name = "start-by-clients"
	FormByNetwork     Name = "form-by-network"
	FormByAll         Name = "form-by-all"
	DocumentByNetwork Name = "document-by-network"
	DocumentByAll     Name = "document-by-all"
	DocumentByClient  Name = "document-by-client"
)

// The limits that replicas share through the store.
const (
	SignUpByNetwork   Name = "signup-by-network"
	UpstreamByNetwork Name = "upstream-by-network"
	PasswordByNetwork Name = "password-by-network"
	PasswordByPair    Name = "password-by-pair"
	PasswordByAccount Name = "password-by-account"
	PasswordReserve   Name = "password-reserve"
	PasswordByBrowser Name = "password-by-browser"
	SecondFactor      Name = "second-factor"
	CodeByAddress     Name = "code-by-address"
	CodeByTicket      Name = "code-by-ticket"
	MailByNetwork     Name = "mail-by-network"
	MailByPair        Name = "mail-by-pair"
	MailByAddress     Name = "mail-by-address"
	MailReserve       Name = "mail-reserve"
	MailByBrowser     Name = "mail-by-browser"
	DeviceByNetwork   Name = "device-by-network"
	DeviceByBuyer     Name = "device-by-buyer"
	RegisterByNetwork Name = "register-by-network"
	RegisterByAll     Name = "register-by-all"
	ApplyByNetwork    Name = "apply-by-network"
	ApplyByAll        Name = "apply-by-all"
	PortalByBusiness  Name = "portal-by-business"
)

// The limits that have flags of their own, and are only counted here.
const (
	Connections     Name = "connections"
	PasswordQueue   Name = "password-queue"
	TokenByPlatform Name = "token-by-platform"
)

var ownFlags = map[Name]string{ //nolint:gosec // These are flags, not credentials.
	Connections:     "--max-connections",
	PasswordQueue:   "--password-queue",
	TokenByPlatform: "--rate-limit",
}

// Those for a network let a thousand buyers behind one address sign up and in within an hour.
var defaults = map[Name]Rate{
	StartByNetwork:    {Burst: 500, Every: time.Second / 5},
	StartByStrangers:  {Burst: 5000, Every: time.Second / 100},
	StartByClient:     {Burst: 2000, Every: time.Second / 20},
	StartByClients:    {Burst: 10000, Every: time.Second / 100},
	FormByNetwork:     {Burst: 500, Every: time.Second / 5},
	FormByAll:         {Burst: 5000, Every: time.Second / 100},
	DocumentByNetwork: {Burst: 30, Every: 5 * time.Second},
	DocumentByAll:     {Burst: 200, Every: time.Second / 2},
	DocumentByClient:  {Burst: 10, Every: time.Second},
	SignUpByNetwork:   {Burst: 2000, Every: 2 * time.Second},
	UpstreamByNetwork: {Burst: 2000, Every: time.Second},
	PasswordByNetwork: {Burst: 1000, Every: 3 * time.Second},
	PasswordByPair:    {Burst: 10, Every: 5 * time.Minute},
	PasswordByAccount: {Burst: 50, Every: time.Minute},
	PasswordReserve:   {Burst: 2, Every: time.Hour},
	PasswordByBrowser: {Burst: 10, Every: time.Minute},
	SecondFactor:      {Burst: 10, Every: 15 * time.Minute},
	CodeByAddress:     {Burst: 20, Every: 12 * time.Hour},
	CodeByTicket:      {Burst: 5, Every: 15 * time.Minute},
	MailByNetwork:     {Burst: 3000, Every: time.Second},
	MailByPair:        {Burst: 5, Every: 12 * time.Minute},
	MailByAddress:     {Burst: 20, Every: 3 * time.Minute},
	MailReserve:       {Burst: 1, Every: time.Hour},
	MailByBrowser:     {Burst: 10, Every: 6 * time.Minute},
	DeviceByNetwork:   {Burst: 30, Every: time.Minute},
	DeviceByBuyer:     {Burst: 10, Every: 5 * time.Minute},
	RegisterByNetwork: {Burst: 1000, Every: 4 * time.Second},
	RegisterByAll:     {Burst: 5000, Every: 2 * time.Second},
	ApplyByNetwork:    {Burst: 10, Every: 6 * time.Minute},
	ApplyByAll:        {Burst: 200, Every: time.Minute},
	PortalByBusiness:  {Burst: 60, Every: 10 * time.Second},
}
