package business

import (
	"cmp"
	"container/list"
	"context"
	"sync"
	"time"
)

type memoryTokens struct {
	capacity int

	mu       sync.Mutex
	oldest   list.List // of storedToken
	byDigest map[string]*list.Element
}

type storedToken struct {
	digest string
	token  *Token
}

func storedIn(e *list.Element) storedToken {
	stored, _ := e.Value.(storedToken)
	return stored
}

// NewMemoryTokens returns a [TokenStore] for a business that runs as one process.
// It holds up to capacity tokens, or 100,000 for zero, and then forgets the oldest.
// Their platforms simply chain again, as they do after a restart.
func NewMemoryTokens(capacity int) TokenStore {
	return &memoryTokens{capacity: cmp.Or(capacity, defaultCapacity), byDigest: map[string]*list.Element{}}
}

func (m *memoryTokens) Put(_ context.Context, digest string, t *Token) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.forget(digest)
	for m.oldest.Len() > 0 {
		first := storedIn(m.oldest.Front())
		if m.oldest.Len() < m.capacity && time.Now().Before(first.token.Expires) {
			break
		}
		m.forget(first.digest)
	}
	m.byDigest[digest] = m.oldest.PushBack(storedToken{digest, t})
	return nil
}

func (m *memoryTokens) forget(digest string) {
	if e := m.byDigest[digest]; e != nil {
		m.oldest.Remove(e)
		delete(m.byDigest, digest)
	}
}

func (m *memoryTokens) Get(_ context.Context, digest string) (*Token, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.byDigest[digest]; e != nil {
		return storedIn(e).token, nil
	}
	return nil, nil
}

func (m *memoryTokens) Delete(_ context.Context, digest string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.forget(digest)
	return nil
}

func (m *memoryTokens) DeleteMatching(_ context.Context, f Filter) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for digest, e := range m.byDigest {
		if f.Match(storedIn(e).token) {
			m.forget(digest)
		}
	}
	return nil
}
