package op

import (
	"encoding/binary"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/storage"
)

// A reference leads from a hosted business's grant or access token back to its consent,
// which the pairwise sub cannot. It travels sealed, as the jti. So the store needs no
// record of each token, no two are alike, and nobody can match buyers by them.
type reference struct {
	referenceHead
	buyer storage.BuyerID
	// family is set in a token that came with a refresh token.
	family storage.FamilyID
}

// referenceHead has a fixed size, so that the length of a jti says nothing about its buyer.
type referenceHead struct {
	Era int64
	// ConsentGiven is in microseconds, which is the store's precision.
	ConsentGiven int64
	// Early marks a grant from the second in which the server started.
	Early bool
}

// The purposes for which a reference is sealed.
const (
	forGrant       = "hosted grant "
	forAccessToken = "hosted access token "
)

func referenceTo(t consent.Terms) reference {
	head := referenceHead{Era: int64(t.Family.Era), ConsentGiven: t.Consent.Given.UnixMicro()}
	return reference{referenceHead: head, buyer: t.Buyer}
}

// grantReference names no family, since revoking at the provider leaves a business's tokens.
func (s *server) grantReference(t consent.Terms) reference {
	ref := referenceTo(t)
	ref.Early = t.Time.Unix() <= s.started.Unix()
	return ref
}

func (s *server) seal(purpose string, business storage.BusinessID, ref reference) string {
	data, _ := binary.Append(nil, binary.BigEndian, ref.referenceHead) // It fails only for a type of no fixed size.
	data = append(data, string(ref.buyer)+" "+string(ref.family)...)
	return s.Keys.Seal(purpose+string(business), data)
}

func (s *server) unseal(purpose string, business storage.BusinessID, sealed string) (ref reference, ok bool) {
	data, ok := s.Keys.Unseal(purpose+string(business), sealed)
	if !ok {
		return ref, false
	}
	n, err := binary.Decode(data, binary.BigEndian, &ref.referenceHead)
	buyer, family, _ := strings.Cut(string(data[n:]), " ")
	ref.buyer = storage.BuyerID(buyer)
	ref.family = storage.FamilyID(family)
	return ref, err == nil
}

// describe returns the family for which a JWT with this reference and these claims stands.
func (ref reference) describe(at *issuer, client storage.ClientID, scope string, in signInClaims) *storage.Family {
	return &storage.Family{
		ID:     ref.family,
		Buyer:  ref.buyer,
		Client: client,
		Scopes: strings.Fields(scope),
		SignIn: in.signIn(),
		Era:    int(ref.Era),
		Hosted: storage.Hosted{Business: at.business.ID, ConsentGiven: time.UnixMicro(ref.ConsentGiven)},
	}
}
