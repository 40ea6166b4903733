package console

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

func (r *request) id() string { return r.R.PathValue("id") }

func (r *request) query() storage.Query {
	return storage.Query{Search: r.Field("q"), After: r.Field("after")}
}

// field returns a posted field, for an input that leaves a nil one as it is.
func (r *request) field(name string) *string {
	if !r.R.PostForm.Has(name) {
		return nil
	}
	return new(r.Field(name))
}

func (r *request) list(name string) *[]string {
	if !r.R.PostForm.Has(name) {
		return nil
	}
	return new(r.R.PostForm[name])
}

// disabling reads the buttons that every record has.
func (r *request) disabling() *bool {
	if action := r.Field("action"); action == "disable" || action == "enable" {
		return new(action == "disable")
	}
	return nil
}

// path is the page's route, without its query.
func (r *request) path() string {
	route, _, _ := strings.Cut(r.Route(), "?")
	return route
}

// number returns -1 for what is no number, and whoever gets that says what it must be.
func (r *request) number(name string) int {
	n, err := strconv.Atoi(cmp.Or(strings.TrimSpace(r.Field(name)), "0"))
	if err != nil {
		return -1
	}
	return n
}

func (r *request) rotation() admin.RotationInput {
	return admin.RotationInput{OverlapSeconds: r.number("overlap")}
}

// optionalScopes leaves out those that are no longer ticked as scopes at all.
func (r *request) optionalScopes() *[]string {
	optional := r.list("optional_scopes")
	if optional == nil {
		return nil
	}
	scopes := text.List(r.R.PostForm["scopes"]...)
	return new(slices.DeleteFunc(text.List(*optional...), func(scope string) bool { return !slices.Contains(scopes, scope) }))
}
