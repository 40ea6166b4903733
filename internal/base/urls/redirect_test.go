package urls

import (
	"net/url"
	"testing"
)

// Whatever matches must lead, as net/url reads it, to the registered place; only a loopback port may differ.
func FuzzMatch(f *testing.F) {
	for _, uri := range []string{"http://127.0.0.1:57470/cb", "http://127.0.0.1:80@evil.example/cb", "http://127.0.0.1.example/cb", "http://127.0.0.1:99999/cb", "http://127.0.0.1:1/cb\n"} {
		f.Add("http://127.0.0.1/cb", uri)
	}
	f.Add("https://agent.example/cb?a=1", "https://agent.example:444/cb?a=1")
	f.Add("http://[::1]:1?x", "http://[::1]:2?x")
	f.Fuzz(func(t *testing.T, registered, uri string) {
		if CheckRedirect(registered) != nil || !MatchRedirect([]string{registered}, uri) || registered == uri {
			return
		}
		want, _ := url.Parse(registered)
		got, err := url.Parse(uri)
		if err != nil || !Loopback(got.Hostname()) || got.Hostname() != want.Hostname() {
			t.Fatalf("%q matches %q", uri, registered)
		}
		got.Host = want.Host
		if got.String() != want.String() {
			t.Fatalf("%q matches %q", uri, registered)
		}
	})
}
