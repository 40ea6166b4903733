package signals

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/keys"
	"github.com/ucpidp/ucp-idp/storage"
)

// A verdict is what an endpoint's answer means for an event.
type verdict int

const (
	taken verdict = iota
	// rejected means that the receiver has read the event and will not take it (RFC 8935 §2.3).
	rejected
	// refused means that the endpoint works, and may take this event later and others now.
	refused
	// busy means that the endpoint takes no event just now.
	busy
	// failed leaves open whether the fault is the event's or the endpoint's.
	failed
)

// maxRetryAfter bounds the pause that an endpoint can ask for.
const maxRetryAfter = time.Hour

type answer struct {
	verdict    verdict
	problem    string
	retryAfter time.Duration
	// limited is set for the statuses with which rate limiters answer.
	limited bool
}

func (t *Transmitter) send(ctx context.Context, to storage.Recipient, e *storage.Event) answer {
	if to.Endpoint == "" { // The operator has taken it away since.
		return answer{verdict: taken}
	}
	resp, err := t.post(ctx, to, t.claims(to, e))
	if err != nil {
		return answer{verdict: failed, problem: err.Error()}
	}
	defer resp.Body.Close()
	return t.read(resp)
}

func (t *Transmitter) post(ctx context.Context, to storage.Recipient, claims object) (*http.Response, error) {
	token, err := t.Keys.Sign(cmp.Or(to.Algorithm, keys.ES256), keys.TypeEvent, claims)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, to.Endpoint, strings.NewReader(token))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/secevent+jwt")
	req.Header.Set("Accept", "application/json")
	return t.HTTP.Do(req)
}

func (t *Transmitter) read(resp *http.Response) answer {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, 4096)) // The status says enough. Reading lets the connection be used again.
	status := resp.StatusCode
	a := answer{problem: fmt.Sprint("the endpoint answered ", status), retryAfter: t.retryAfter(resp.Header)}
	a.limited = status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
	var refusal struct{ Err, Description string }
	explained := status == http.StatusBadRequest && json.Unmarshal(body, &refusal) == nil && refusal.Err != ""
	switch {
	case status/100 == 2:
		a.verdict = taken
	case explained && refusal.Err != "invalid_key": // That one passes when the receiver fetches our keys again.
		a.verdict = rejected
		a.problem = "an event was rejected: " + text.Clip(refusal.Err+": "+refusal.Description, 200)
	case status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable && a.retryAfter > 0:
		a.verdict = busy
	case status >= http.StatusInternalServerError || status == http.StatusRequestTimeout:
		a.verdict = failed
	default:
		a.verdict = refused
	}
	return a
}

// retryAfter reads seconds or a date (RFC 9110 §10.2.3). It returns zero for neither.
func (t *Transmitter) retryAfter(h http.Header) time.Duration {
	value := strings.TrimSpace(h.Get("Retry-After"))
	var wait time.Duration
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		wait = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(value); err == nil {
		wait = date.Sub(t.Store.Now())
	} else {
		return 0
	}
	return min(max(wait, afterProgress), maxRetryAfter)
}
