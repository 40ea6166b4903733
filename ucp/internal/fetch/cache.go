package fetch

import (
	"context"
	"net/http"
	"regexp"
	"strconv"
	"sync"
	"time"
)

// maxCached bounds the bytes in a Cache.
const maxCached = 16 << 20

var maxAge = regexp.MustCompile(`(?i)(?:^|[ ,])max-age=(\d{1,9})`)

// Life returns how long a response is kept: what it asks for, between a minute and an hour.
func (r *Response) Life() time.Duration {
	var seconds int
	if match := maxAge.FindStringSubmatch(r.Header.Get("Cache-Control")); match != nil {
		seconds, _ = strconv.Atoi(match[1]) // The pattern admits only what fits.
	}
	return min(max(time.Duration(seconds)*time.Second, time.Minute), time.Hour)
}

// Get fetches a URL.
func (c Client) Get(ctx context.Context, address string) (*Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	return c.Do(req)
}

// A Cache keeps documents, and the news that there is none. The zero value is ready.
// When it is full it drops entries at random, which spares businesses another dependency.
type Cache struct {
	mu      sync.Mutex
	entries map[string]entry
	size    int
}

type entry struct {
	response *Response
	until    time.Time
}

// Get returns the cached response for a URL, or fetches it.
func (c *Cache) Get(ctx context.Context, client Client, address string) (*Response, error) {
	c.mu.Lock()
	e := c.entries[address]
	c.mu.Unlock()
	if time.Now().Before(e.until) {
		return e.response, nil
	}
	r, err := client.Get(ctx, address)
	if err == nil && (r.Status == http.StatusOK || r.Status == http.StatusNotFound) {
		c.put(address, entry{&Response{Status: r.Status, Body: r.Body}, time.Now().Add(r.Life())})
	}
	return r, err
}

func (c *Cache) put(address string, e entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[string]entry{}
	}
	c.drop(address)
	for other := range c.entries {
		if c.size+cost(address, e) <= maxCached {
			break
		}
		c.drop(other)
	}
	c.entries[address] = e
	c.size += cost(address, e)
}

func (c *Cache) drop(address string) {
	if e, ok := c.entries[address]; ok {
		c.size -= cost(address, e)
		delete(c.entries, address)
	}
}

func cost(address string, e entry) int { return len(address) + cap(e.response.Body) + 200 }
