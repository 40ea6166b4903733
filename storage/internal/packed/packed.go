// Package packed writes records without the names and types of their fields, which the schema already holds.
// They take less than half the room of CBOR, and are read several times as fast.
//
//	struct   for each field that is not empty, its position from 1 and its value; then 0
//	string   twice its length and its bytes or, for a common one, twice its place in that list plus 1
//	integer  a varint
//	bool     0 or 1
//	time     Unix seconds and nanoseconds; it is read in UTC
//	list     its length and its items
//	map      its length, and each key with its value
//	pointer  what it points to
//
// Positions, lengths and places are unsigned varints. An empty list or map is read as nil.
package packed

import (
	"reflect"
	"time"
)

const endOfStruct = 0

var timeType = reflect.TypeFor[time.Time]()

// common holds strings that a store repeats for each consent. Their places are part of the format.
var common = []string{
	"dev.ucp.shopping.cart",
	"dev.ucp.shopping.cart:manage",
	"dev.ucp.shopping.catalog.lookup:read",
	"dev.ucp.shopping.catalog.search:read",
	"dev.ucp.shopping.checkout",
	"dev.ucp.shopping.checkout:manage",
	"dev.ucp.shopping.order",
	"dev.ucp.shopping.order:manage",
	"dev.ucp.shopping.order:read",
	"openid", "offline_access", "profile", "phone",
	"email", "name", "phone_number", "address",
	"signed_in", "linked", "consent_given", "consent_changed", "consent_withdrawn",
}
