package admin

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// A Client calls the API.
type Client struct {
	http        *http.Client
	root, token string
}

// LocalClient returns a client whose connections come from dial.
func LocalClient(dial func(context.Context) (net.Conn, error)) *Client {
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
	}
	return &Client{http: &http.Client{Transport: transport}, root: "http://local" + APIRoot}
}

// RemoteClient returns a client for the server of an issuer.
func RemoteClient(iss urls.Issuer, token string) *Client {
	direct := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{http: &http.Client{CheckRedirect: direct}, root: iss.URL(APIRoot), token: token}
}

// Send makes a request, and returns the body of a success. A refusal is an [*Error].
func (c *Client) Send(ctx context.Context, method, path string, header http.Header, body []byte) (io.ReadCloser, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.root+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	maps.Copy(req.Header, header)
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusOK {
		return resp.Body, nil
	}
	defer resp.Body.Close()
	var refusal Error
	if json.NewDecoder(resp.Body).Decode(&refusal) != nil || refusal.Message == "" {
		return nil, fmt.Errorf("the server answered %s; check its address, and that it is the same version as this command", resp.Status)
	}
	return nil, &refusal
}

// Call sends in as JSON, unless it is nil, and decodes the reply.
func Call[Out any](ctx context.Context, c *Client, method, path string, in any) (out Out, err error) {
	var payload []byte
	if in != nil {
		if payload, err = json.Marshal(in); err != nil {
			return out, err
		}
	}
	return Upload[Out](ctx, c, method, path, http.Header{"Content-Type": {"application/json"}}, payload)
}

// Upload sends a body as it is, and decodes the reply.
func Upload[Out any](ctx context.Context, c *Client, method, path string, header http.Header, payload []byte) (out Out, err error) {
	body, err := c.Send(ctx, method, path, header, payload)
	if err != nil {
		return out, err
	}
	defer body.Close()
	err = json.NewDecoder(body).Decode(&out)
	return out, err
}

// All reads every page of a list.
func All[Item any](ctx context.Context, c *Client, path, search string) ([]Item, error) {
	items := []Item{}
	for params := (url.Values{"limit": {"1000"}, "q": {search}}); ; {
		page, err := Call[List[Item]](ctx, c, http.MethodGet, path+"?"+params.Encode(), nil)
		items = append(items, page.Items...)
		if err != nil || page.Next == "" {
			return items, err
		}
		params.Set("after", page.Next)
	}
}
