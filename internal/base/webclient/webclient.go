// Package webclient is a browser without JavaScript: it keeps cookies, follows
// links and submits forms. The scripted demo and the tests drive pages with it.
package webclient

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

// A Browser visits pages.
type Browser struct {
	Client *http.Client
	// Header is sent with every request.
	Header http.Header
}

// New returns a browser that follows only the redirects that follow allows.
func New(transport http.RoundTripper, follow func(*url.URL) bool) *Browser {
	jar, _ := cookiejar.New(nil) // It fails only for options.
	return &Browser{Header: http.Header{}, Client: &http.Client{
		Jar:       jar,
		Transport: transport,
		CheckRedirect: func(next *http.Request, before []*http.Request) error {
			if len(before) >= 10 || !follow(next.URL) {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}}
}

// A Page is where a visit ended. If that was a redirect, URL is its target.
type Page struct {
	URL    *url.URL
	Status int
	Header http.Header
	Body   string
	root   *html.Node
}

// Open visits a URL.
func (b *Browser) Open(ctx context.Context, address string) (*Page, error) {
	return b.send(ctx, http.MethodGet, address, "")
}

// Submit posts a form.
func (b *Browser) Submit(ctx context.Context, f *Form) (*Page, error) {
	return b.send(ctx, http.MethodPost, f.Action, f.Values.Encode())
}

func (b *Browser) send(ctx context.Context, method, address, body string) (*Page, error) {
	req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header = b.Header.Clone()
	if method == http.MethodPost {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := b.Client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, err
	}
	p := &Page{URL: resp.Request.URL, Status: resp.StatusCode, Header: resp.Header, Body: string(content)}
	if target, err := resp.Location(); err == nil {
		p.URL = target
	}
	p.root, err = html.Parse(strings.NewReader(p.Body))
	return p, err
}

// Text returns the page's words, separated by single spaces.
func (p *Page) Text() string { return textOf(p.root) }

// Link returns the address of the first link whose words contain these.
func (p *Page) Link(words string) (string, error) {
	for n := range p.root.Descendants() {
		if is(n, "a") && strings.Contains(label(n), words) {
			return p.resolve(attr(n, "href")), nil
		}
	}
	return "", p.lacks("link", words)
}

// A Form holds what a browser would send.
type Form struct {
	Action string
	Values url.Values
}

// Form returns the form of the first button whose label starts with these
// words, filled in as the page has it and as if that button were pressed.
func (p *Page) Form(button string) (*Form, error) {
	for form := range p.root.Descendants() {
		if !is(form, "form") {
			continue
		}
		f := &Form{p.resolve(attr(form, "action")), url.Values{}}
		pressed := false
		for n := range form.Descendants() {
			press := !pressed && is(n, "button") && strings.HasPrefix(label(n), button)
			isChoice := attr(n, "type") == "checkbox" || attr(n, "type") == "radio"
			filled := is(n, "input") && (!isChoice || has(n, "checked"))
			pressed = pressed || press
			if (press || filled) && has(n, "name") {
				f.Values.Add(attr(n, "name"), attr(n, "value"))
			}
		}
		if pressed {
			return f, nil
		}
	}
	return nil, p.lacks("button", button)
}

// Set types values into fields, given as names and values.
func (f *Form) Set(fields ...string) *Form {
	for i := 0; i+1 < len(fields); i += 2 {
		f.Values.Set(fields[i], fields[i+1])
	}
	return f
}

// Untick clears a tick box.
func (f *Form) Untick(name, value string) *Form {
	f.Values[name] = slices.DeleteFunc(f.Values[name], func(v string) bool { return v == value })
	return f
}

func (p *Page) lacks(kind, words string) error {
	return fmt.Errorf("no %s %q at %s (status %d): %.400s", kind, words, p.URL.Path, p.Status, p.Text())
}

func (p *Page) resolve(ref string) string {
	u, err := p.URL.Parse(ref)
	if err != nil {
		return ref
	}
	return u.String()
}

func is(n *html.Node, element string) bool { return n.Type == html.ElementNode && n.Data == element }

func has(n *html.Node, name string) bool {
	return slices.ContainsFunc(n.Attr, func(a html.Attribute) bool { return a.Key == name })
}

func attr(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func label(n *html.Node) string {
	if has(n, "aria-label") {
		return attr(n, "aria-label")
	}
	return textOf(n)
}

func textOf(root *html.Node) string { return strings.Join(strings.Fields(spacedText(root)), " ") }

// spacedText sets each element apart, unless it is one that stands inside a sentence.
func spacedText(n *html.Node) string {
	if n.Type == html.TextNode {
		return n.Data
	}
	var text strings.Builder
	for child := range n.ChildNodes() {
		text.WriteString(spacedText(child))
	}
	if is(n, "bdi") || is(n, "strong") || is(n, "time") || is(n, "a") && is(n.Parent, "p") {
		return text.String()
	}
	return " " + text.String() + " "
}
