package storage_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/storage"
)

// newFileWorld is a world on bbolt, whichever store the other tests run on.
func newFileWorld(t *testing.T) *world {
	return worldIn(t, WithKeys(t, DataAt(t, "")))
}

// usedBytes leaves out the zeros by which bbolt extends a file ahead of need.
func (w *world) usedBytes() int {
	return len(bytes.TrimRight(Must(os.ReadFile(w.data.StoreFile())), "\x00"))
}

// fill adds about 4 MiB of requests, which expire in an hour.
func (w *world) fill() {
	Race(50, func(int) bool {
		for range 20 {
			state := ""
			for range 150 {
				state += rand.Text()
			}
			Check(w.t, w.AddAuthorization(w.t.Context(), &storage.Authorization{ID: rand.Text(), State: state, Expires: w.Now().Add(time.Hour)}))
		}
		return true
	})
}

func TestStalledBackupDoesNotGrowTheFile(t *testing.T) {
	Slow(t)
	w := newFileWorld(t)
	w.redeem()
	w.fill()
	stream, sink := io.Pipe()
	go func() { sink.CloseWithError(w.Backup(t.Context(), sink)) }()
	head := make([]byte, 1)
	Must(stream.Read(head))

	before := w.usedBytes()
	for range 300 {
		Check(t, w.DropAuthorization(t.Context(), w.request(rand.Text())))
	}
	Must(w.ChangeBusiness(t.Context(), business, func(b *storage.Business) error {
		b.Name = "Renamed"
		return nil
	}))
	if after := w.usedBytes(); after > before+before/10 {
		t.Errorf("the file grew from %d to %d bytes", before, after)
	}
	Equal(t, "files in the folder", len(Must(os.ReadDir(w.data.Dir))), 1)

	restored := storage.Options{File: DataAt(t, "").StoreFile()}
	Check(t, storage.Restore(t.Context(), restored, io.MultiReader(bytes.NewReader(head), stream)))
	store := Must(storage.Open(t.Context(), restored))
	Equal(t, "the name in the backup", Must(store.Business(t.Context(), business)).Name, "Alder")
	Check(t, store.Close())
}

func TestCompactKeepsEveryRecordAndGivesTheRestBack(t *testing.T) {
	w := newFileWorld(t)
	w.redeem()
	w.fill()
	w.advance(time.Hour)
	Check(t, w.Sweep(t.Context()))
	Equal(t, "while it is open", errors.Is(storage.Compact(w.data.StoreFile()), storage.ErrLocked), true)
	records := BackupText(t, w.Store)

	Check(t, w.Close())
	Check(t, os.WriteFile(w.data.StoreFile()+".draft", []byte("what a crash left"), 0o600))
	Check(t, storage.Compact(w.data.StoreFile()))
	Equal(t, "under 1 MiB", Must(os.Stat(w.data.StoreFile())).Size() < 1<<20, true)
	Equal(t, "files in the folder", len(Must(os.ReadDir(w.data.Dir))), 1)
	w.Store = Must(w.data.OpenStore(t.Context()))
	Equal(t, "records", BackupText(t, w.Store), records)
}
