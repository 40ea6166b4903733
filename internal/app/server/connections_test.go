package server

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
)

func cappedServer(t *testing.T, most int, handle http.HandlerFunc) *httptest.Server {
	s := httptest.NewUnstartedServer(handle)
	limitConnections(s.Config, most, func() {})
	s.Start()
	t.Cleanup(s.Close)
	return s
}

func post(t *testing.T, client *http.Client, address string) {
	req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, address, strings.NewReader("a=b"))
	resp, err := client.Do(req)
	if err != nil {
		t.Error(err)
		return
	}
	resp.Body.Close()
}

func ownConnection() *http.Client { return &http.Client{Transport: &http.Transport{}} }

func TestRequestThatHasArrivedOutlastsIdleAndStalledConnections(t *testing.T) {
	arrived := make(chan struct{})
	release := make(chan struct{})
	s := cappedServer(t, 2, func(_ http.ResponseWriter, r *http.Request) {
		if _, err := io.ReadAll(r.Body); err == nil && r.URL.Path == "/slow" {
			close(arrived)
			<-release
		}
	})
	var slow sync.WaitGroup
	slow.Go(func() { post(t, ownConnection(), s.URL+"/slow") })
	<-arrived
	for _, opening := range []string{"", "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\na"} {
		holder, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(holder, opening); err != nil {
			t.Fatal(err)
		}
		post(t, ownConnection(), s.URL)
		if _, err := holder.Read(make([]byte, 1)); err == nil {
			t.Error("the holder was answered")
		}
	}
	close(release)
	slow.Wait()
}

func TestMoreBusyClientsThanTheCapLoseNoRequest(t *testing.T) {
	s := cappedServer(t, 20, func(http.ResponseWriter, *http.Request) {})
	var clients sync.WaitGroup
	for range 30 {
		clients.Go(func() {
			client := ownConnection()
			defer client.CloseIdleConnections()
			for range 20 {
				post(t, client, s.URL)
			}
		})
	}
	clients.Wait()
}
