package storage_test

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/request"
)

func TestNoDoesNotQueueBehindAFlood(t *testing.T) {
	const flooders = 200
	for name, flooder := range map[string]func(i byte) *request.Info{
		"one platform at many addresses": func(i byte) *request.Info {
			return &request.Info{Client: string(platform), Addr: netip.AddrFrom4([4]byte{192, 0, 2, i})}
		},
		"one network": func(byte) *request.Info {
			return &request.Info{Addr: netip.MustParseAddr("192.0.2.1")}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := worldIn(t, DataAt(t, Database(t)+"&pool_max_conns=2"))
			w.redeem()
			flooding, stop := context.WithCancel(t.Context())
			var flood sync.WaitGroup
			defer flood.Wait()
			defer stop()
			var answered atomic.Int64
			for i := range byte(flooders) {
				flood.Go(func() {
					ctx := request.With(flooding, flooder(i))
					for ctx.Err() == nil {
						w.Ping(ctx) //nolint:errcheck // Only its place in the queue matters.
						answered.Add(1)
					}
				})
			}
			Eventually(t, func() (bool, string) { return answered.Load() > flooders, "the flood has not begun" })

			// Behind the flood, every flooder is answered before each withdrawal. One lucky try rules that out.
			fewest := int64(flooders)
			for range 5 {
				before := answered.Load()
				Check(t, w.withdraw(w.Store))
				fewest = min(fewest, answered.Load()-before)
			}
			Equal(t, "most of the flood was overtaken", fewest < flooders/2, true)
		})
	}
}
