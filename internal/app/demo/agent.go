package demo

import (
	"context"
	_ "embed" // For the stylesheet.
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/a-h/templ"

	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/platform"
)

const (
	agentName  = "Demo agent"
	maxActions = 12
)

//go:embed style.css
var style string

func serveStyle(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/css")
	io.WriteString(w, style) //nolint:errcheck // Only a browser that has gone can fail this.
}

// An agent shops for whoever has its page open.
type agent struct {
	demo   *Demo
	buyer  *platform.Buyer
	tracer *tracer
	atIdP  platform.Credentials

	mu      sync.Mutex // one action at a time
	pending *platform.Authorization
	actions []action // newest first
}

// An action is one press of a button, and what came of it.
type action struct {
	title, outcome string
	refused        bool
	// link is a page that the buyer must visit first, and retry the route that tries again.
	link, linkLabel, retry string
	steps                  []step
}

func newAgent(d *Demo, id, secret string, mux *http.ServeMux) (*agent, error) {
	a := &agent{demo: d, tracer: &tracer{parties: map[string]string{d.Issuer: "the IdP"}}}
	a.atIdP = platform.Credentials{ClientID: id, Secret: secret}
	credentials := map[string]platform.Credentials{d.Issuer: a.atIdP}
	for _, s := range d.shops {
		if !s.hosted {
			credentials[s.issuer] = platform.Credentials{ClientID: agentID, Key: d.agentKey}
		}
		a.tracer.parties[s.site] = s.name
	}
	p, err := platform.New(platform.Config{
		Credentials: func(issuer string) (platform.Credentials, bool) { c, ok := credentials[issuer]; return c, ok },
		RedirectURI: d.AgentURL + "/callback",
		Resolver:    &ucp.Resolver{Client: &http.Client{Transport: a.tracer}, RefuseSpecialUse: true, AllowLoopbackHTTP: true},
	})
	if err != nil {
		return nil, err
	}
	a.buyer = p.Buyer(platform.BuyerOptions{})
	mux.HandleFunc("GET /style.css", serveStyle)
	mux.HandleFunc("GET /{$}", a.show)
	mux.HandleFunc("POST /connect", a.connect)
	mux.Handle("GET /callback", a.acting(a.finish))
	mux.Handle("POST /unlink", a.acting(a.unlink))
	mux.HandleFunc("POST /visit/{shop}", a.visitOrLink)
	return a, nil
}

func (a *agent) linked() bool {
	return slices.ContainsFunc(a.buyer.Links(), func(l platform.Link) bool { return !l.Business })
}

func (a *agent) show(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	templ.Handler(agentPage(a)).ServeHTTP(w, r)
}

// connect asks for the first two shops at once, and leaves the third for later.
func (a *agent) connect(w http.ResponseWriter, r *http.Request) {
	a.authorize(w, r, platform.Request{
		Issuer:     a.demo.Issuer,
		Businesses: []string{a.demo.shops[0].issuer, a.demo.shops[1].issuer},
		Scopes:     []string{readOrders},
	})
}

func (a *agent) visitOrLink(w http.ResponseWriter, r *http.Request) {
	if r.FormValue("direct") != "" {
		a.linkDirectly(w, r)
		return
	}
	a.acting(a.visit)(w, r)
}

// linkDirectly runs the code flow at the hosted shop, as an agent would that knows no provider.
func (a *agent) linkDirectly(w http.ResponseWriter, r *http.Request) {
	a.authorize(w, r, platform.Request{Issuer: a.demo.shops[0].issuer, Direct: true, Scopes: []string{readOrders}})
}

func (a *agent) authorize(w http.ResponseWriter, r *http.Request, request platform.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	var err error
	if a.pending, err = a.buyer.Authorize(r.Context(), request); err != nil {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	http.Redirect(w, r, a.pending.URL, http.StatusSeeOther)
}

// acting runs an action, and goes back to the page, which shows it.
func (a *agent) acting(do func(*http.Request, *action) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		defer a.mu.Unlock()
		var act action
		if err := do(r, &act); err != nil {
			act.explain(err)
		}
		act.steps = a.tracer.take()
		a.actions = append([]action{act}, a.actions[:min(len(a.actions), maxActions)]...)
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

func (act *action) explain(err error) {
	act.refused = true
	act.outcome = err.Error()
	if consent, ok := errors.AsType[*platform.ConsentError](err); ok {
		act.outcome = "The IdP gave no grant: you have not approved this shop."
		act.link = consent.URL
		act.linkLabel = "Approve it at the IdP"
	} else if onboarding, ok := errors.AsType[*platform.OnboardingError](err); ok {
		act.outcome = "The shop wants you to accept its terms first."
		act.link = onboarding.URL
		act.linkLabel = "Read the terms"
	} else if _, ok := errors.AsType[*platform.LinkError](err); ok {
		act.outcome = "The agent is not connected to your account."
	} else if errors.Is(err, platform.ErrDenied) {
		act.outcome = "You declined."
	}
}

func (a *agent) finish(r *http.Request, act *action) error {
	act.title = "Connect"
	act.outcome = "Connected. The agent holds a token for the IdP, and for nothing else."
	err := a.buyer.Finish(r.Context(), a.pending, r.URL.Query())
	if a.pending == nil || !a.pending.Request.Direct {
		return err
	}
	act.title = "Link directly"
	if err != nil {
		return err
	}
	customer, err := a.orders(r.Context(), a.demo.shops[0])
	act.outcome = fmt.Sprintf("The shop knows you as %s. No grant was needed.", customer)
	return err
}

func (a *agent) unlink(r *http.Request, act *action) error {
	act.title = "Unlink"
	act.outcome = "Every token is revoked, at the IdP and at each shop."
	return errors.Join(a.buyer.Unlink(r.Context(), a.demo.Issuer), a.buyer.Unlink(r.Context(), a.demo.shops[0].issuer))
}

// visit asks a shop for the buyer's orders. So that the whole chain shows, it
// first gives up the shop's token, unless told to keep it.
func (a *agent) visit(r *http.Request, act *action) error {
	i, err := strconv.Atoi(r.PathValue("shop"))
	if err != nil || i < 0 || i >= len(a.demo.shops) {
		return errors.New("there is no such shop")
	}
	s := a.demo.shops[i]
	act.title = "Visit " + s.name
	act.retry = "/visit/" + strconv.Itoa(i)
	if r.FormValue("keep") == "" {
		if err := a.buyer.Unlink(r.Context(), s.issuer); err != nil {
			return err
		}
	}
	customer, err := a.orders(r.Context(), s)
	act.outcome = fmt.Sprintf("The shop knows you as %s. No redirect was needed.", customer)
	return err
}

func (a *agent) orders(ctx context.Context, s *shop) (customer string, _ error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.site+"/orders", nil)
	if err != nil {
		return "", err
	}
	resp, err := a.buyer.TokenSource(ctx, s.site, orders).Client().Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	var reply struct{ Customer string }
	if err := json.NewDecoder(resp.Body).Decode(&reply); err != nil || resp.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the shop answered %s", resp.Status)
	}
	return reply.Customer, nil
}
